/* Any text as options, keys and catalog topics. What parses is also set up and solved with, and a
 * solve that claims convergence is checked. */
#include "fuzz.h"

#include <splitprec.h>

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const int32_t start[] = {0, 3, 6, 9, 12, 16},
                     col[] = {0, 1, 4, 0, 1, 4, 2, 3, 4, 2, 3, 4, 0, 1, 2, 3};
static const double value[] = {3, -1, 1, -2, 3, -1, 3, -1, 2, -2, 3, 1, 1, -1, 2, 1},
                    b[] = {1, 2, 3, 4, 5};

static void solve(sp_system *system, const char *prec_spec, const char *krylov_spec)
{
    sp_prec *prec = NULL;
    sp_krylov *krylov = NULL;
    double x[5] = {0}, y[5], rtol, atol, residual = 0;
    const int failed =
        sp_prec_create(system, prec_spec, &prec) ||
        sp_krylov_create(system, prec, krylov_spec, &krylov) ||
        sp_krylov_set_options(krylov, "max_iterations=20 threads=1") ||
        sp_prec_set_options(prec, "threads=1") ||
        (strstr(prec_spec, "inner_max") && sp_prec_set_options(prec, "inner_max_iterations=20")) ||
        sp_prec_setup(prec) || sp_krylov_solve(krylov, b, x);
    if (!failed) {
        if (sp_system_multiply(system, x, y, 0) || sp_krylov_get_real(krylov, "rtol", &rtol) ||
            sp_krylov_get_real(krylov, "atol", &atol))
            abort();
        for (int i = 0; i < 5; i++)
            residual = hypot(residual, b[i] - y[i]);
        if (!(residual <= 1.001 * fmax(rtol * sqrt(55), atol)))
            abort();
    }
    if (prec)
        (void)sp_prec_get_real(prec, krylov_spec, &residual);
    sp_krylov_destroy(krylov);
    sp_prec_destroy(prec);
}

/* The first line is for the preconditioner, and the rest for the other handles. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = calloc(size + 2, 1);
    sp_system *system;
    if (!text || sp_system_create(&system))
        abort();
    memcpy(text, data, size);
    char *rest = text + strcspn(text, "\n");
    *rest++ = '\0';
    int64_t count;
    (void)sp_catalog_count(text, &count);
    (void)sp_system_set_options(system, rest);
    if (!(sp_system_set_integer(system, "threads", 1) ||
          sp_system_set_csr(system, SP_BLOCK_K, 5, 5, start, col, value, 0) ||
          sp_system_assemble(system)))
        solve(system, text, rest);
    sp_system_destroy(system);
    free(text);
    return 0;
}
