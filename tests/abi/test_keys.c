/* Every name, key and word that has been released. Lists here only ever grow. */
#include "support.h"

#define INNER_KEYS                                                                            \
    " inner=auto inner=static inner=cholmod inner=umfpack inner=cg inner=gmres inner=host "   \
    "inner=multigrid inner=ilu inner_prec=none inner_prec=multigrid coarse_size=auto "        \
    "coarse_size=9 drop_tolerance=auto drop_tolerance=0.01 "                                  \
    "inner_rtol=0.1"                                                                          \
    " inner_max_iterations=5 inner_restart=5 scaling=none scaling=diagonal precision=double " \
    "precision=single"                                                                        \
    " ordering=auto ordering=amd ordering=dissection simd=auto simd=portable simd=avx2 "      \
    "simd=avx512"                                                                             \
    " old_factors=release old_factors=keep threads=auto threads=2 memory_limit=none "         \
    "memory_limit=1G reuse=none reuse=auto"
#define METHOD_KEYS                                                            \
    INNER_KEYS " floor=auto floor=1e-6 stage0_inner=auto stage1_inner=static " \
               "stage2_inner=multigrid stage3_inner=cg"
#define ALPHA " alpha=auto alpha=1"
#define BETA " beta=auto beta=1"
#define GAMMA " gamma=auto gamma=1"
#define ESTIMATE ALPHA " alpha=estimate"
#define SCHUR                                                                             \
    " viscosity=auto viscosity=1 schur=auto schur=mass schur=simple schur=lsc schur=pcd " \
    "schur=host schur=weights"
#define KRYLOV_KEYS                                                                              \
    " rtol=1e-6 atol=0 max_iterations=9 guess=zero guess=given guess=history inconsistent=fail " \
    "inconsistent=project stopping=error stopping=residual threads=auto threads=1"
#define GMRES_KEYS KRYLOV_KEYS " restart=0 side=right side=left"

/* Also fails if the catalog has a method or key that is not listed here. */
static void expect_listed(const char *topic, int count, const char *const *specs)
{
    const char *name, *key;
    for (int64_t m = 0; sp_catalog_entry(topic, m, &name, NULL) == SP_STATUS_OK; m++) {
        int s = 0;
        while (s < count && strncmp(specs[s], text("%s ", name), strlen(name) + 1) != 0)
            s++;
        EXPECT(s < count, "%s is not listed", name);
        for (int64_t k = 0;
             sp_catalog_entry(text("%s %s", topic, name), k, &key, NULL) == SP_STATUS_OK; k++)
            EXPECT(strstr(specs[s], text(" %s=", key)), "%s of %s is not listed", key, name);
    }
}

TEST(options)
{
    static const char *const precs[] = {"auto solves=2" INNER_KEYS,
                                        "none threads=1",
                                        "ss" ESTIMATE METHOD_KEYS,
                                        "gss" ALPHA BETA METHOD_KEYS,
                                        "mgss" ALPHA BETA METHOD_KEYS,
                                        "lss" ALPHA METHOD_KEYS,
                                        "dss" BETA METHOD_KEYS,
                                        "rss" ESTIMATE METHOD_KEYS,
                                        "rmgss" BETA METHOD_KEYS,
                                        "mss" ALPHA METHOD_KEYS,
                                        "gmss" ALPHA BETA METHOD_KEYS,
                                        "ms" GAMMA BETA METHOD_KEYS,
                                        "sfhss" ESTIMATE BETA METHOD_KEYS,
                                        "hss" ALPHA METHOD_KEYS,
                                        "dpss" ESTIMATE METHOD_KEYS,
                                        "ppss" ESTIMATE METHOD_KEYS,
                                        "idpss" ESTIMATE METHOD_KEYS,
                                        "aug" ALPHA METHOD_KEYS,
                                        "ds" ALPHA METHOD_KEYS,
                                        "mds" ALPHA METHOD_KEYS,
                                        "rdf" ALPHA METHOD_KEYS,
                                        "mgrs" ALPHA METHOD_KEYS,
                                        "schur_diagonal" SCHUR METHOD_KEYS,
                                        "schur_triangular" SCHUR METHOD_KEYS,
                                        "schur_full" SCHUR METHOD_KEYS,
                                        "al" GAMMA METHOD_KEYS,
                                        "mal" GAMMA METHOD_KEYS};
    static const char *const krylovs[] = {"auto" GMRES_KEYS,      "gmres" GMRES_KEYS,
                                          "fgmres" GMRES_KEYS,    "minres" KRYLOV_KEYS,
                                          "bicgstab" KRYLOV_KEYS, "richardson" KRYLOV_KEYS};
    sp_system *system = system_new();
    OK(sp_system_set_options(
        system,
        "signs=auto signs=symmetric signs=skew leading=auto leading=positive leading=negative "
        "dim=auto dim=2 nullspace=auto nullspace=none threads=auto threads=2"));
    for (int k = 0; k < COUNT(precs); k++)
        prec_created(system, precs[k]);
    for (int k = 0; k < COUNT(krylovs); k++)
        krylov_of(system, NULL, krylovs[k]);
    expect_listed("prec", COUNT(precs), precs);
    expect_listed("krylov", COUNT(krylovs), krylovs);
}

TEST(statistics)
{
    static const char *const of_system[] = {
        "size",    "velocities",   "pressures", "entries", "dirichlet_rows", "penalty_rows",
        "nullity", "memory_bytes", "dim",       "threads", "others"};
    static const char *const of_prec[] = {"threads",        "floor",
                                          "linear",         "definite",
                                          "factor_entries", "factor_flops",
                                          "fill",           "memory_bytes",
                                          "peak_bytes",     "analyses",
                                          "factorizations", "applications",
                                          "reuses",         "inner_iterations",
                                          "inner_capped",   "analyse_seconds",
                                          "factor_seconds", "numeric_seconds",
                                          "levels",         "operator_complexity"};
    static const char *const of_krylov[] = {
        "threads",       "converged",    "iterations",    "residual",       "scaled_residual",
        "inconsistency", "memory_bytes", "solve_seconds", "backward_error", "error_estimate"};
    sp_system *system = system_of(generated("cavity grid=4"));
    sp_prec *prec = prec_of(system, "auto");
    sp_krylov *krylov = krylov_of(system, prec, NULL);
    for (int k = 0; k < COUNT(of_system); k++)
        assert_true(system_number(system, of_system[k]) >= 0);
    for (int k = 0; k < COUNT(of_prec); k++)
        assert_true(prec_number(prec, of_prec[k]) >= 0);
    for (int k = 0; k < COUNT(of_krylov); k++)
        assert_true(krylov_number(krylov, of_krylov[k]) >= 0);
    assert_true(*prec_text(prec, "method") && *prec_text(prec, "reason") &&
                *krylov_text(krylov, "method") && *krylov_text(krylov, "reason"));
}

RUN_TESTS(CASE(options), CASE(statistics))
