#include "harness.h"

#include "core/random.h"
#include "poison.h"

int rank_count(void)
{
    int ranks;
    MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
    return ranks;
}

static int rank(void)
{
    int own;
    MPI_Comm_rank(PETSC_COMM_WORLD, &own);
    return own;
}

int run_on_ranks(int argc, char **argv, int count, const rank_test *tests)
{
    char only[128] = "";
    /* An assertion then says what it is, and ends all ranks. */
    setenv("CMOCKA_TEST_ABORT", "1", 1);
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(sp_petsc_register());
    poison_heap();
    PetscCall(PetscOptionsGetString(NULL, NULL, "-only", only, sizeof only, NULL));
    for (int t = 0; t < count; t++) {
        if (!strstr(tests[t].name, only))
            continue;
        PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s\n", tests[t].name));
        reseed(0);
        tests[t].run(NULL);
        free_temporaries(NULL);
    }
    return PetscFinalize();
}

static void release_object(void *object)
{
    CHECK(PetscObjectDestroy((PetscObject *)&object));
}

void *kept_object(void *object)
{
    return own(object, release_object);
}

PetscInt *even_cuts(int32_t rows)
{
    PetscInt *cut = TEMPORARY(PetscInt, rank_count() + 1);
    for (int r = 0; r <= rank_count(); r++)
        cut[r] = (PetscInt)((int64_t)rows * r / rank_count());
    return cut;
}

PetscInt *random_cuts(int32_t rows, int seed)
{
    PetscInt *cut = even_cuts(rows);
    for (int r = 1; r < rank_count(); r++)
        cut[r] = PetscMin(rows,
                          PetscMax(0, (PetscInt)((0.5 + 0.6 * spi_noise(1000 * seed + r)) * rows)));
    CHECK(PetscSortInt(rank_count(), cut));
    return cut;
}

static matrix temporary_matrix(int32_t rows, int64_t entries)
{
    return (matrix){0, rows, TEMPORARY(int32_t, rows + 2), TEMPORARY(int32_t, entries + 1),
                    TEMPORARY(double, entries + 1)};
}

matrix sparse_from(dense a)
{
    matrix k = temporary_matrix(a.n, (int64_t)a.n * a.n);
    for (int i = 0; i < a.n; i++) {
        for (int j = 0; j < a.n; j++)
            if (AT(a, i, j) != 0)
                matrix_push(&k, j, AT(a, i, j));
        matrix_end_row(&k);
    }
    return k;
}

spread spread_specimen(specimen m, bool with_fields, int seed)
{
    return (spread){sparse_from(m.k), m.b, with_fields ? m.field : NULL, random_cuts(m.k.n, seed)};
}

static const problem *sorted;

static int by_place(const void *a, const void *b)
{
    const int32_t i = *(const int32_t *)a, j = *(const int32_t *)b;
    for (int d = sorted->dim - 1; d >= 0; d--) {
        const double gap =
            sorted->coordinates[i * sorted->dim + d] - sorted->coordinates[j * sorted->dim + d];
        if (fabs(gap) > 1e-9)
            return gap > 0 ? 1 : -1;
    }
    return (i > j) - (i < j);
}

spread spread_problem(const problem *p)
{
    const int32_t n = p->k.rows;
    int32_t *order = TEMPORARY(int32_t, n), *place = TEMPORARY(int32_t, n),
            *field = TEMPORARY(int32_t, n);
    double *b = TEMPORARY(double, n);
    PetscInt *column = TEMPORARY(PetscInt, n), *entry = TEMPORARY(PetscInt, n);
    for (int32_t i = 0; i < n; i++)
        order[i] = i;
    sorted = p;
    qsort(order, (size_t)n, sizeof *order, by_place);
    for (int32_t i = 0; i < n; i++)
        place[order[i]] = i;
    matrix k = temporary_matrix(n, p->k.start[n]);
    for (int32_t i = 0; i < n; i++) {
        const int32_t from = order[i], length = p->k.start[from + 1] - p->k.start[from];
        for (int32_t q = 0; q < length; q++)
            column[q] = place[p->k.col[entry[q] = p->k.start[from] + q]];
        CHECK(PetscSortIntWithArray(length, column, entry));
        for (int32_t q = 0; q < length; q++)
            matrix_push(&k, (int32_t)column[q], p->k.val[entry[q]]);
        matrix_end_row(&k);
        b[i] = p->rhs[from];
        field[i] = from < p->velocities ? from / (p->velocities / p->dim) : p->dim;
    }
    return (spread){k, b, field, even_cuts(n)};
}

Mat mat_of_block(const matrix *a, const PetscInt *row_cut, const PetscInt *column_cut)
{
    const PetscInt first = row_cut[rank()], rows = row_cut[rank() + 1] - first,
                   entries = a->start[first + rows] - a->start[first];
    PetscInt *start = TEMPORARY(PetscInt, rows + 1), *col = TEMPORARY(PetscInt, entries + 1);
    for (PetscInt i = 0; i <= rows; i++)
        start[i] = a->start[first + i] - a->start[first];
    for (PetscInt q = 0; q < entries; q++)
        col[q] = a->col[a->start[first] + q];
    Mat k;
    CHECK(MatCreate(PETSC_COMM_WORLD, &k));
    CHECK(MatSetSizes(k, rows, column_cut[rank() + 1] - column_cut[rank()], a->rows, a->cols));
    CHECK(MatSetType(k, MATAIJ));
    CHECK(MatSeqAIJSetPreallocationCSR(k, start, col, a->val + a->start[first]));
    CHECK(MatMPIAIJSetPreallocationCSR(k, start, col, a->val + a->start[first]));
    return kept_object(k);
}

Mat mat_of(const spread *s)
{
    return mat_of_block(&s->k, s->cut, s->cut);
}

Vec vec_of(Mat k, const double *values)
{
    Vec v;
    PetscInt first, end;
    PetscScalar *own_values;
    CHECK(MatCreateVecs(k, NULL, &v));
    CHECK(VecGetOwnershipRange(v, &first, &end));
    CHECK(VecGetArray(v, &own_values));
    for (PetscInt i = first; i < end; i++)
        own_values[i - first] = values ? values[i] : 0;
    CHECK(VecRestoreArray(v, &own_values));
    return kept_object(v);
}

double *gathered(Vec v)
{
    PetscInt size, first, end;
    const PetscScalar *values;
    CHECK(VecGetSize(v, &size));
    CHECK(VecGetOwnershipRange(v, &first, &end));
    double *all = TEMPORARY(double, size);
    CHECK(VecGetArrayRead(v, &values));
    for (PetscInt i = first; i < end; i++)
        all[i] = values[i - first];
    CHECK(VecRestoreArrayRead(v, &values));
    MPI_Allreduce(MPI_IN_PLACE, all, (int)size, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
    return all;
}

void set_options(KSP ksp, const char *options)
{
    CHECK(PetscOptionsClear(NULL));
    CHECK(PetscOptionsInsertString(NULL, options));
    CHECK(KSPSetFromOptions(ksp));
}

KSP ksp_of(Mat k, const spread *s, const char *options)
{
    KSP ksp;
    PC pc;
    CHECK(KSPCreate(PETSC_COMM_WORLD, &ksp));
    CHECK(KSPSetOperators(ksp, k, k));
    set_options(ksp, text("-ksp_type preonly -pc_type splitprec %s", options));
    CHECK(KSPGetPC(ksp, &pc));
    int32_t fields = 0;
    for (int32_t i = 0; s && s->field && i < s->k.rows; i++)
        fields = PetscMax(fields, s->field[i] + 1);
    for (int32_t f = 0; f < fields; f++) {
        PetscInt *rows = TEMPORARY(PetscInt, s->k.rows), count = 0;
        IS set;
        for (PetscInt i = s->cut[rank()]; i < s->cut[rank() + 1]; i++)
            if (s->field[i] == f)
                rows[count++] = i;
        CHECK(ISCreateGeneral(PETSC_COMM_WORLD, count, rows, PETSC_COPY_VALUES, &set));
        CHECK(PCFieldSplitSetIS(pc, NULL, kept_object(set)));
    }
    return kept_object(ksp);
}

double *solved_by(KSP ksp, const double *b, bool transpose)
{
    Mat k;
    KSPConvergedReason reason;
    CHECK(KSPGetOperators(ksp, NULL, &k));
    Vec x = vec_of(k, NULL);
    CHECK((transpose ? KSPSolveTranspose : KSPSolve)(ksp, vec_of(k, b), x));
    CHECK(KSPGetConvergedReason(ksp, &reason));
    return reason > 0 ? gathered(x) : NULL;
}

const char *view_of(KSP ksp)
{
    enum { LONGEST = 4000 };
    char *shown = TEMPORARY(char, LONGEST + 1);
    FILE *file = tmpfile();
    PetscViewer viewer;
    PC pc;
    CHECK(KSPGetPC(ksp, &pc));
    CHECK(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, &viewer));
    CHECK(PCView(pc, viewer));
    CHECK(PetscViewerDestroy(&viewer));
    rewind(file);
    /* Only the PC's own lines, and not those of the solvers inside it. */
    for (char line[LONGEST]; fgets(line, sizeof line, file);)
        if (strspn(line, " ") <= 4)
            strncat(shown, line, LONGEST - strlen(shown));
    fclose(file);
    MPI_Bcast(shown, LONGEST, MPI_CHAR, 0, PETSC_COMM_WORLD);
    return shown;
}

const char *viewed(KSP ksp, const char *key)
{
    const char *at = strstr(view_of(ksp), text(" %s: ", key));
    at = at ? at + strlen(key) + 3 : "";
    return text("%.*s", (int)strcspn(at, ", \n"), at);
}

sp_system *system_of_spread(const spread *s)
{
    sp_system *system = system_new();
    OK(sp_system_set_csr(system, SP_BLOCK_K, s->k.rows, s->k.cols, s->k.start, s->k.col, s->k.val,
                         0));
    if (s->field)
        OK(sp_system_set_fields(system, s->k.rows, s->field));
    OK(sp_system_assemble(system));
    return system;
}
