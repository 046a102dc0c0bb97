/* The plug-in on all ranks against the plug-in on one, which is the library itself. */
#include "poison.h"
#include "problems.h"

#include <petscksp.h>
#include <splitprec_petsc.h>

#define EXPECT(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, __VA_ARGS__)

/* How the fields reach the preconditioner. */
typedef enum { INDEX_SETS, NESTED, ZERO_DIAGONALS } style;

/* The problem on a communicator. Rows are dealt out so that each rank has a run of each field. */
typedef struct {
    MPI_Comm comm;
    const problem *p;
    PetscInt *place, first, size, pressures;
    Mat k, operators[3];
    IS field[4];
} layout;

static PetscInt field_start(const problem *p, int field)
{
    return field > p->dim ? p->k.rows : field > 0 ? field * (p->velocities / p->dim) : 0;
}

static PetscErrorCode distribute(MPI_Comm comm, const matrix *a, const PetscInt *place,
                                 PetscInt rows, Mat *result)
{
    PetscInt first, end;
    PetscFunctionBeginUser;
    PetscCall(MatCreateAIJ(comm, rows, rows, a->rows, a->rows, PetscMin(rows, 500), NULL,
                           PetscMin(a->rows - rows, 500), NULL, result));
    PetscCall(MatGetOwnershipRange(*result, &first, &end));
    for (int32_t i = 0; i < a->rows; i++) {
        const PetscInt row = place ? place[i] : i;
        for (int32_t q = a->start[i]; row >= first && row < end && q < a->start[i + 1]; q++)
            PetscCall(MatSetValue(*result, row, place ? place[a->col[q]] : a->col[q], a->val[q],
                                  INSERT_VALUES));
    }
    PetscCall(MatAssemblyBegin(*result, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(*result, MAT_FINAL_ASSEMBLY));
    PetscFunctionReturn(0);
}

static PetscErrorCode lay_out(MPI_Comm comm, const problem *p, layout *l)
{
    PetscMPIInt rank, ranks;
    PetscFunctionBeginUser;
    PetscCallMPI(MPI_Comm_rank(comm, &rank));
    PetscCallMPI(MPI_Comm_size(comm, &ranks));
    *l = (layout){.comm = comm, .p = p, .place = ALLOCATE(PetscInt, p->k.rows)};
    for (PetscInt r = 0, next = 0; r < ranks; r++)
        for (int f = 0; f <= p->dim; f++) {
            const PetscInt start = field_start(p, f), length = field_start(p, f + 1) - start;
            const PetscInt from = start + length * r / ranks, to = start + length * (r + 1) / ranks;
            if (r == rank) {
                PetscCall(ISCreateStride(comm, to - from, next, 1, &l->field[f]));
                l->first = f == 0 ? next : l->first;
                l->size += l->pressures = to - from;
            }
            for (PetscInt i = from; i < to; i++)
                l->place[i] = next++;
        }
    PetscCall(distribute(comm, &p->k, l->place, l->size, &l->k));
    const matrix *operators[] = {&p->mass, &p->laplacian, &p->convection};
    for (int k = 0; k < 3 && operators[k]->rows > 0; k++)
        PetscCall(distribute(comm, operators[k], NULL, l->pressures, &l->operators[k]));
    PetscFunctionReturn(0);
}

static PetscErrorCode free_layout(layout *l)
{
    PetscFunctionBeginUser;
    PetscCall(MatDestroy(&l->k));
    for (int k = 0; k < 4; k++)
        PetscCall(ISDestroy(&l->field[k]));
    for (int k = 0; k < 3; k++)
        PetscCall(MatDestroy(&l->operators[k]));
    free(l->place);
    PetscFunctionReturn(0);
}

static PetscErrorCode create_ksp(const layout *l, const char *spec, style how, KSP *ksp)
{
    const int fields = l->p->dim + 1;
    Mat k = l->k, part[16] = {0};
    PC pc;
    PetscFunctionBeginUser;
    for (int b = 0; how == NESTED && b < fields * fields; b++)
        PetscCall(MatCreateSubMatrix(l->k, l->field[b / fields], l->field[b % fields],
                                     MAT_INITIAL_MATRIX, &part[b]));
    PetscCall(how == NESTED ? MatCreateNest(l->comm, fields, NULL, fields, NULL, part, &k)
                            : PetscObjectReference((PetscObject)k));
    for (int b = 0; how == NESTED && b < fields * fields; b++)
        PetscCall(MatDestroy(&part[b]));
    PetscCall(KSPCreate(l->comm, ksp));
    PetscCall(KSPSetOperators(*ksp, k, k));
    PetscCall(MatDestroy(&k));
    PetscCall(KSPSetType(*ksp, KSPFGMRES));
    PetscCall(KSPSetTolerances(*ksp, 1e-8, 0, PETSC_DEFAULT, 200));
    PetscCall(KSPGMRESSetRestart(*ksp, 200));
    PetscCall(KSPGetPC(*ksp, &pc));
    PetscCall(PCSetType(pc, PCSPLITPREC));
    PetscCall(sp_petsc_set_spec(pc, spec));
    for (int f = 0; how == INDEX_SETS && f < fields; f++)
        PetscCall(PCFieldSplitSetIS(pc, NULL, l->field[f]));
    for (int o = 0; o < 3; o++)
        PetscCall(sp_petsc_set_operator(pc, SP_BLOCK_PRESSURE_MASS + o, l->operators[o]));
    PetscFunctionReturn(0);
}

static PetscErrorCode to_vec(const layout *l, const double *values, Vec *v)
{
    PetscFunctionBeginUser;
    PetscCall(MatCreateVecs(l->k, v, NULL));
    for (int32_t i = 0; i < l->p->k.rows; i++)
        if (l->place[i] >= l->first && l->place[i] < l->first + l->size)
            PetscCall(VecSetValue(*v, l->place[i], values[i], INSERT_VALUES));
    PetscCall(VecAssemblyBegin(*v));
    PetscCall(VecAssemblyEnd(*v));
    PetscFunctionReturn(0);
}

static PetscErrorCode compare(const layout *one, const layout *all, const char *spec, style how)
{
    const layout *layouts[] = {one, all};
    KSP ksp[2];
    PC pc[2];
    Vec r[2], z[2], expected;
    PetscFunctionBeginUser;
    for (int k = 0; k < 2; k++) {
        PetscCall(create_ksp(layouts[k], spec, how, &ksp[k]));
        PetscCall(KSPGetPC(ksp[k], &pc[k]));
        PetscCall(to_vec(layouts[k], one->p->rhs, &r[k]));
        PetscCall(VecDuplicate(r[k], &z[k]));
    }
    for (int transpose = 0; transpose < 2; transpose++) {
        const PetscScalar *values;
        PetscReal error, size;
        for (int k = 0; k < 2; k++)
            PetscCall((transpose ? PCApplyTranspose : PCApply)(pc[k], r[k], z[k]));
        PetscCall(VecGetArrayRead(z[0], &values));
        PetscCall(to_vec(all, values, &expected));
        PetscCall(VecRestoreArrayRead(z[0], &values));
        PetscCall(VecNorm(expected, NORM_INFINITY, &size));
        PetscCall(VecAXPY(expected, -1, z[1]));
        PetscCall(VecNorm(expected, NORM_INFINITY, &error));
        PetscCall(VecDestroy(&expected));
        EXPECT(error <= 1e-8 * size && size > 0, "%s%s is off by %g", spec,
               transpose ? ", transposed," : "", (double)(error / size));
    }
    for (int k = 0; k < 2; k++) {
        PetscCall(KSPDestroy(&ksp[k]));
        PetscCall(VecDestroy(&r[k]));
        PetscCall(VecDestroy(&z[k]));
    }
    PetscFunctionReturn(0);
}

static PetscErrorCode generate(const char *spec, problem *p)
{
    char error[2048];
    PetscFunctionBeginUser;
    EXPECT(problem_generate(spec, p, error, sizeof error), "%s", error);
    PetscFunctionReturn(0);
}

/* A definite C, and a Laplacian made definite too, leave no stage singular. */
static void stabilise(problem *p)
{
    matrix k = matrix_begin(p->k.cols, p->k.rows,
                            (int64_t)p->k.start[p->k.rows] + p->mass.start[p->mass.rows]);
    for (int32_t i = 0; i < p->k.rows; i++) {
        for (int32_t q = p->k.start[i]; q < p->k.start[i + 1]; q++)
            matrix_push(&k, p->k.col[q], p->k.val[q] * (i < p->velocities ? 1 : 1 + 0.2 * sin(q)));
        for (int32_t q = i < p->velocities ? 0 : p->mass.start[i - p->velocities];
             i >= p->velocities && q < p->mass.start[i - p->velocities + 1]; q++) {
            matrix_push(&k, p->velocities + p->mass.col[q], -p->mass.val[q]);
            p->laplacian.val[q] += p->mass.val[q];
        }
        matrix_end_row(&k);
        p->rhs[i] = cos(i);
    }
    matrix_free(&p->k);
    p->k = k;
}

static PetscErrorCode every_recipe_equals_one_rank(const char *name)
{
    static const char *const extras[] = {"schur_full schur=mass",
                                         "schur_triangular schur=pcd",
                                         "schur_diagonal schur=simple",
                                         "rss alpha=estimate",
                                         "sfhss alpha=estimate",
                                         "dpss alpha=estimate",
                                         "idpss alpha=estimate scaling=diagonal",
                                         "rdf scaling=diagonal",
                                         "hss scaling=diagonal"};
    problem p;
    layout one, all;
    const char *method;
    PetscFunctionBeginUser;
    PetscCall(generate(name, &p));
    stabilise(&p);
    PetscCall(lay_out(PETSC_COMM_SELF, &p, &one));
    PetscCall(lay_out(PETSC_COMM_WORLD, &p, &all));
    for (int64_t k = 1; sp_catalog_entry("prec", k, &method, NULL) == SP_STATUS_OK; k++)
        PetscCall(compare(&one, &all, method, k % 2 ? INDEX_SETS : NESTED));
    for (size_t k = 0; k < sizeof extras / sizeof extras[0]; k++)
        PetscCall(compare(&one, &all, extras[k], INDEX_SETS));
    PetscCall(compare(&one, &all, "gmss", ZERO_DIAGONALS));
    PetscCall(free_layout(&one));
    PetscCall(free_layout(&all));
    problem_free(&p);
    PetscFunctionReturn(0);
}

static PetscErrorCode expect_solution(const layout *l, KSP ksp, Vec constant, PetscInt most_steps)
{
    Vec b, x, r;
    PetscInt steps;
    PetscReal residual, size, along;
    PetscFunctionBeginUser;
    PetscCall(to_vec(l, l->p->rhs, &b));
    PetscCall(VecDuplicate(b, &x));
    PetscCall(VecDuplicate(b, &r));
    PetscCall(KSPSolve(ksp, b, x));
    PetscCall(KSPGetIterationNumber(ksp, &steps));
    PetscCall(MatResidual(l->k, b, x, r));
    PetscCall(VecNorm(r, NORM_2, &residual));
    PetscCall(VecNorm(b, NORM_2, &size));
    PetscCall(VecDot(x, constant, &along));
    EXPECT(steps <= most_steps && residual <= 1e-8 * size && fabs(along) < 1e-9,
           "%d steps leave the residual %g and the mean pressure %g", (int)steps,
           (double)(residual / size), (double)along);
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&r));
    PetscFunctionReturn(0);
}

static PetscErrorCode expect_view(KSP ksp, const char *words)
{
    static char shown[1 << 16];
    PetscViewer viewer;
    PetscMPIInt rank;
    FILE *file = tmpfile();
    PetscFunctionBeginUser;
    PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
    PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, &viewer));
    PetscCall(KSPView(ksp, viewer));
    PetscCall(PetscViewerDestroy(&viewer));
    rewind(file);
    shown[fread(shown, 1, sizeof shown - 1, file)] = '\0';
    fclose(file);
    EXPECT(rank > 0 || strstr(shown, words), "the view lacks \"%s\":\n%s", words, shown);
    PetscFunctionReturn(0);
}

static PetscErrorCode solves_the_cavity(const char *spec, style how, PetscInt most_steps,
                                        const char *viewed)
{
    problem p;
    layout l;
    KSP ksp;
    Vec constant;
    Mat k;
    MatNullSpace null_space;
    PetscFunctionBeginUser;
    PetscCall(generate(strstr(spec, "inner=cg") ? "stokes grid=32" : "cavity grid=32", &p));
    PetscCall(lay_out(PETSC_COMM_WORLD, &p, &l));
    PetscCall(create_ksp(&l, spec, how, &ksp));
    PetscCall(MatCreateVecs(l.k, &constant, NULL));
    PetscCall(VecISSet(constant, l.field[2], 1));
    PetscCall(VecNormalize(constant, NULL));
    PetscCall(MatNullSpaceCreate(l.comm, PETSC_FALSE, 1, &constant, &null_space));
    PetscCall(KSPGetOperators(ksp, &k, NULL));
    PetscCall(MatSetNullSpace(k, null_space));
    PetscCall(expect_solution(&l, ksp, constant, most_steps));
    if (how != NESTED) {
        PetscCall(MatScale(l.k, 3));
        PetscCall(expect_solution(&l, ksp, constant, most_steps));
    }
    PetscCall(expect_view(ksp, viewed));
    PetscCall(MatNullSpaceDestroy(&null_space));
    PetscCall(VecDestroy(&constant));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(free_layout(&l));
    problem_free(&p);
    PetscFunctionReturn(0);
}

/* On several ranks an option under a stage's prefix has to show in the view. */
static PetscErrorCode a_stage_takes(const char *spec, const char *option, const char *value,
                                    PetscInt most_steps, const char *viewed)
{
    PetscFunctionBeginUser;
    PetscCall(PetscOptionsSetValue(NULL, option, value));
    PetscCall(solves_the_cavity(spec, INDEX_SETS, most_steps, viewed));
    PetscCall(PetscOptionsClearValue(NULL, option));
    PetscFunctionReturn(0);
}

/* Solves with these options, and returns the reason and the largest error beside the solution 1 +
 * sin i. */
static PetscErrorCode solve_by(const layout *l, const char *spec, const char *options,
                               const char *viewed, PetscBool transpose, KSPConvergedReason *reason,
                               double *error)
{
    Vec exact, b, x;
    KSP ksp;
    double *values = ALLOCATE(double, l->p->k.rows);
    PetscFunctionBeginUser;
    for (int32_t i = 0; i < l->p->k.rows; i++)
        values[i] = 1 + sin(i);
    PetscCall(to_vec(l, values, &exact));
    free(values);
    PetscCall(MatCreateVecs(l->k, &x, &b));
    PetscCall((transpose ? MatMultTranspose : MatMult)(l->k, exact, b));
    PetscCall(create_ksp(l, spec, INDEX_SETS, &ksp));
    PetscCall(PetscOptionsInsertString(NULL, options));
    PetscCall(KSPSetFromOptions(ksp));
    PetscCall(PetscOptionsClear(NULL));
    PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
    const PetscErrorCode refusal = (transpose ? KSPSolveTranspose : KSPSolve)(ksp, b, x);
    PetscCall(PetscPopErrorHandler());
    *reason = KSP_CONVERGED_ITERATING;
    if (refusal)
        PetscFunctionReturn(0);
    PetscCall(KSPGetConvergedReason(ksp, reason));
    PetscCall(expect_view(ksp, viewed));
    PetscCall(VecAXPY(x, -1, exact));
    PetscCall(VecNorm(x, NORM_INFINITY, error));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(VecDestroy(&exact));
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&x));
    PetscFunctionReturn(0);
}

static PetscErrorCode follows_the_conventions(PetscMPIInt ranks)
{
    const char *const exact = ranks > 1 ? "substructuring" : "rmgss", *const levels = "multigrid";
    const struct {
        const char *spec, *options, *viewed;
        double least, most;
    } cases[] = {
        {"auto", "-ksp_type preonly", exact, 0, 1e-5},
        {"auto", "-ksp_type preonly -pc_splitprec_roles velocity,other,constraint", exact, 0, 1e-5},
        {"auto inner=multigrid", "-ksp_type preonly", levels, 0, 1e-5},
        {"rmgss beta=1e-2", "-ksp_type preonly", "rmgss", 0, 1e-3},
        {"rmgss beta=1e-2", "-ksp_type preonly -pc_splitprec_iterate false", "rmgss", 1e-2, 10},
        {"auto inner=multigrid", "-ksp_type gmres -ksp_pc_side right -pc_splitprec_stop", levels, 0,
         1e-5}};
    problem p;
    layout l;
    KSPConvergedReason reason;
    double error = 0;
    PetscFunctionBeginUser;
    PetscCall(generate("cavity grid=16 viscosity=0.1 pcd=yes", &p));
    stabilise(&p);
    PetscCall(lay_out(PETSC_COMM_WORLD, &p, &l));
    for (size_t k = 0; k < 2 * sizeof cases / sizeof cases[0]; k++) {
        PetscCall(solve_by(&l, cases[k / 2].spec, cases[k / 2].options, cases[k / 2].viewed,
                           k % 2 ? PETSC_TRUE : PETSC_FALSE, &reason, &error));
        EXPECT(reason > 0 && error >= cases[k / 2].least && error < cases[k / 2].most,
               "%s %s: reason %d, error %g", cases[k / 2].spec, cases[k / 2].options, (int)reason,
               error);
    }
    PetscCall(
        solve_by(&l, "rmgss inner=gmres", "-ksp_type tfqmr", "", PETSC_FALSE, &reason, &error));
    EXPECT(reason == KSP_CONVERGED_ITERATING, "a varying preconditioner went into tfqmr");

    for (int fault = 0; fault < 2; fault++) {
        const PetscInt row = l.place[p.velocities / 4 + 3];
        PetscCall(MatSetOption(l.k, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
        PetscCall(MatZeroRows(l.k, 1, &row, fault ? NAN : 0, NULL, NULL));
        for (int once = 0; once < 2; once++) {
            PetscCall(solve_by(&l, "auto", once ? "-ksp_type preonly" : "", "", PETSC_FALSE,
                               &reason, &error));
            EXPECT(reason < 0, "fault %d ends with the reason %d", fault, (int)reason);
        }
    }
    PetscCall(
        solve_by(&l, "auto", "-ksp_error_if_not_converged", "", PETSC_FALSE, &reason, &error));
    EXPECT(reason == KSP_CONVERGED_ITERATING, "the host asked for an error");
    PetscCall(free_layout(&l));
    problem_free(&p);
    PetscFunctionReturn(0);
}

/* y . P x = x . P' y, for vectors that have no part in the null space. */
static PetscErrorCode expect_transpose(const layout *l, KSP ksp)
{
    Vec v[2], image;
    PetscScalar product[2];
    PC pc;
    PetscFunctionBeginUser;
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(to_vec(l, l->p->rhs, &v[0]));
    PetscCall(MatCreateVecs(l->k, &v[1], &image));
    PetscCall(VecSetRandom(image, NULL));
    PetscCall(MatMultTranspose(l->k, image, v[1]));
    for (int k = 0; k < 2; k++) {
        PetscCall((k ? PCApplyTranspose : PCApply)(pc, v[k], image));
        PetscCall(VecDot(image, v[1 - k], &product[k]));
    }
    EXPECT(fabs(product[0] - product[1]) <= 1e-5 * fabs(product[0]), "%g against %g transposed",
           product[0], product[1]);
    PetscCall(VecDestroy(&v[0]));
    PetscCall(VecDestroy(&v[1]));
    PetscCall(VecDestroy(&image));
    PetscFunctionReturn(0);
}

/* With `slack`, the steps on all ranks are at most that many more than on one. */
static PetscErrorCode iterates_on_subdomains(const char *name, const char *viewed, PetscInt slack)
{
    problem p;
    PetscInt steps[2] = {200, 0};
    PetscFunctionBeginUser;
    PetscCall(generate(name, &p));
    for (int all = slack == 0; all < 2; all++) {
        layout l;
        KSP ksp;
        Vec zero;
        PetscCall(lay_out(all ? PETSC_COMM_WORLD : PETSC_COMM_SELF, &p, &l));
        PetscCall(create_ksp(&l, "auto inner=multigrid coarse_size=100", INDEX_SETS, &ksp));
        PetscCall(MatCreateVecs(l.k, &zero, NULL));
        PetscCall(expect_solution(&l, ksp, zero, steps[0] + slack));
        PetscCall(KSPGetIterationNumber(ksp, &steps[all]));
        PetscCall(expect_transpose(&l, ksp));
        if (all)
            PetscCall(expect_view(ksp, viewed));
        PetscCall(VecDestroy(&zero));
        PetscCall(KSPDestroy(&ksp));
        PetscCall(free_layout(&l));
    }
    problem_free(&p);
    PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
    PetscMPIInt ranks;
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
    PetscCall(sp_petsc_register());
    poison_heap();
    PetscCall(every_recipe_equals_one_rank("cavity grid=8 viscosity=0.1 pcd=yes"));
    PetscCall(every_recipe_equals_one_rank("cavity grid=4 dim=3 viscosity=0.1 pcd=yes"));
    PetscCall(solves_the_cavity("auto", ZERO_DIAGONALS, 10, "analyses: 1\n"));
    PetscCall(solves_the_cavity("auto", NESTED, 10, "method: rmgss"));
    PetscCall(solves_the_cavity("sfhss", INDEX_SETS, 80, "floor: 1e-08"));
    PetscCall(solves_the_cavity("schur_triangular inner=gmres", INDEX_SETS, 80, "inner=gmres"));
    PetscCall(solves_the_cavity("rmgss beta=0.05 inner=gmres", INDEX_SETS, 100, "beta: 0.05"));
    PetscCall(solves_the_cavity("schur_full inner=cg", INDEX_SETS, 40,
                                ranks > 1 ? "type: cg" : "inner: cg"));
    PetscCall(a_stage_takes("rmgss beta=1e-4", "-splitprec_stage0_ksp_type", "richardson", 10,
                            ranks > 1 ? "type: richardson" : "inner: static"));
    const char *qamd = "(ordering option effectively used after analysis): 6";
    PetscCall(a_stage_takes("rmgss beta=1e-4", "-splitprec_stage0_mat_mumps_icntl_7", "6", 10,
                            ranks > 1 ? qamd : "inner: static"));
    PetscCall(a_stage_takes("rmgss beta=0.05 inner=gmres",
                            "-splitprec_stage0_fieldsplit_p_mat_mumps_icntl_7", "6", 100,
                            ranks > 1 ? qamd : "inner: gmres"));
    PetscCall(follows_the_conventions(ranks));
    if (ranks > 1) {
        PetscCall(iterates_on_subdomains("cavity grid=64 viscosity=0.1", "smoothed", 3));
        PetscCall(
            iterates_on_subdomains("cavity grid=32 viscosity=0.1 element=q1p0", "smoothed", 4));
    }
    return PetscFinalize();
}
