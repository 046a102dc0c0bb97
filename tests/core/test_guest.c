/* What the library does to the process around it, seen through /proc and glibc's allocator. */
#include "support.h"

#include "core/parallel.h"

#include <dlfcn.h>
#include <errno.h>
#include <sys/wait.h>
#include <unistd.h>

static _Atomic long allocations;

/* NOLINTBEGIN(bugprone-reserved-identifier,readability-inconsistent-declaration-parameter-name):
 * these stand in for glibc's, in OpenMP's runtime too. */
void *__libc_malloc(size_t size), *__libc_calloc(size_t count, size_t size),
    *__libc_memalign(size_t alignment, size_t size), *memalign(size_t alignment, size_t size);

void *malloc(size_t size)
{
    allocations++;
    return __libc_malloc(size);
}

void *calloc(size_t count, size_t size)
{
    allocations++;
    return __libc_calloc(count, size);
}

void *memalign(size_t alignment, size_t size)
{
    allocations++;
    return __libc_memalign(alignment, size);
}

void *aligned_alloc(size_t alignment, size_t size)
{
    return memalign(alignment, size);
}

int posix_memalign(void **memory, size_t alignment, size_t size)
{
    *memory = memalign(alignment, size);
    return *memory ? 0 : ENOMEM;
}
/* NOLINTEND(bugprone-reserved-identifier,readability-inconsistent-declaration-parameter-name) */

static long status_of(const char *key)
{
    char line[256];
    long value = -1;
    FILE *file = fopen("/proc/self/status", "r");
    while (fgets(line, sizeof line, file))
        if (strncmp(line, key, strlen(key)) == 0)
            value = strtol(line + strlen(key), NULL, 10);
    (void)fclose(file);
    return value;
}

/* It comes first, since a team that was once started stays. */
TEST(one_setting_keeps_to_one_thread)
{
    const problem *p = generated("stokes dim=3 grid=16");
    const char *const specs[] = {"auto", text("schur_triangular inner=%s", available("cholmod")),
                                 "auto inner=multigrid"};
    const long before = status_of("Threads:");
    for (int k = 0; k < 2 * COUNT(specs); k++) {
        sp_system *system = system_new();
        if (k % 2)
            OK(sp_system_set_integer(system, "threads", 1));
        sp_prec *prec = prec_created(system, text("%s %s", specs[k / 2], k % 2 ? "" : "threads=1"));
        OK(problem_load(p, system));
        OK(sp_prec_setup(prec));
        OK(sp_krylov_solve(krylov_of(system, prec, NULL), p->rhs, TEMPORARY(double, p->k.rows)));
        assert_int_equal(status_of("Threads:"), before);
    }
}

TEST(apply_does_not_call_malloc)
{
    const problem *p = generated("stokes grid=48");
    const char *const specs[] = {"auto",
                                 "hss",
                                 "ss inner=cg",
                                 "al inner=gmres",
                                 "schur_full schur=lsc",
                                 "rmgss inner=multigrid",
                                 "schur_triangular inner=multigrid",
                                 text("rmgss inner=%s", available("umfpack")),
                                 text("hss inner=%s", available("cholmod"))};
    sp_system *system = system_of(p);
    double *z = TEMPORARY(double, p->k.rows);
    for (int k = 0; k < 2 * COUNT(specs); k++) {
        sp_prec *prec = prec_of(system, text("%s threads=%d", specs[k / 2], 1 + k % 2));
        /* OpenMP allocates a team when it first needs one of that size. */
        for (int warm = 0; warm < k % 2; warm++)
            OK(sp_prec_apply(prec, p->rhs, z));
        const long before = allocations;
        OK(sp_prec_apply(prec, p->rhs, z));
        OK(sp_prec_apply_transpose(prec, p->rhs, z));
        EXPECT(allocations == before, "%s on %d threads: %ld allocations", specs[k / 2], 1 + k % 2,
               allocations - before);
    }
}

TEST(a_forked_child_can_go_on)
{
    const problem *p = generated("cavity grid=48");
    sp_system *system = system_of(p);
    OK(sp_system_set_integer(system, "threads", 2));
    sp_prec *prec = prec_of(system, "auto ordering=dissection"),
            *other = prec_created(system, "auto ordering=dissection");
    double *x = TEMPORARY(double, p->k.rows);
    OK(sp_prec_apply(prec, p->rhs, x));
    const pid_t child = fork();
    if (child == 0) {
        alarm(60);
        _exit(problem_load(p, system) || sp_prec_setup(other) ||
              sp_krylov_solve(krylov_of(system, other, NULL), p->rhs, x) ||
              residual_of(&p->k, p->rhs, x) > 1e-8);
    }
    int status = -1;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
    assert_int_equal(spi_threads_now(2), 2);
}

TEST(the_library_outlives_dlclose)
{
    const char *path = getenv("SPLITPREC_LIBRARY");
    if (!path)
        skip();
    void *library = dlopen(path, RTLD_NOW);
    assert_non_null(library);
    assert_int_equal(dlclose(library), 0);
    assert_non_null(dlopen(path, RTLD_NOW | RTLD_NOLOAD));
}

TEST(small_handles_take_what_they_report)
{
    for (int grid = 16; grid <= 48; grid += 16) {
        const problem *p = generated(text("cavity grid=%d", grid));
        const long mapped = status_of("VmSize:"), resident = status_of("VmRSS:");
        double reported = 0;
        for (int k = 0; k < 50; k++) {
            sp_system *system = system_of(p);
            reported += prec_number(prec_of(system, "auto threads=1"), "memory_bytes") +
                        12.0 * p->k.start[p->k.rows];
        }
        const double held = 1024.0 * (double)(status_of("VmRSS:") - resident),
                     taken = 1024.0 * (double)(status_of("VmSize:") - mapped);
        EXPECT(held < 2 * reported && taken < 2 * reported,
               "grid %d: 50 handles report %.3g bytes, hold %.3g and map %.3g", grid, reported,
               held, taken);
    }
}

static int look_at_traps(void *seen, int64_t step, double residual)
{
    (void)step, (void)residual;
    *(bool *)seen &= set_traps(true);
    return 0;
}

/* The threads are the host's, with its traps. The iteration overflows on all of them. */
TEST(a_host_may_trap_floating_point_exceptions)
{
    SPI_OMP(parallel num_threads(2))
    set_traps(true);
    const problem *p = generated("cavity grid=100");
    sp_system *system = system_of(p);
    OK(sp_system_set_integer(system, "threads", 2));
    double *x = random_vector(p->k.rows), *b = TEMPORARY(double, p->k.rows);
    sp_krylov *krylov = krylov_of(system, prec_of(system, "auto"), NULL);
    bool seen = set_traps(true), trapping = seen;
    OK(sp_krylov_set_monitor(krylov, look_at_traps, &seen));
    OK(sp_krylov_solve(krylov, b, x));
    assert_true(distance(p->k.rows, x, b) == 0);

    for (int32_t i = 0; i < p->k.rows; i++)
        b[i] = 1e305 * p->rhs[i];
    assert_int_equal(
        sp_krylov_solve(krylov_of(system, prec_of(system, "schur_diagonal"), "richardson"), b, x),
        SP_STATUS_NOT_CONVERGED);
    assert_true(seen == trapping && set_traps(true) == trapping);
}

RUN_TESTS(CASE(one_setting_keeps_to_one_thread), CASE(apply_does_not_call_malloc),
          CASE(a_host_may_trap_floating_point_exceptions), CASE(a_forked_child_can_go_on),
          CASE(the_library_outlives_dlclose), CASE(small_handles_take_what_they_report))
