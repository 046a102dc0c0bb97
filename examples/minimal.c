/* Solves a saddle-point system of three velocities and one pressure. */
#include <splitprec.h>

#include <stdio.h>

int main(void)
{
    /* K = [A B'; B 0] by rows; the zero on the diagonal marks the pressure. */
    const int32_t start[] = {0, 3, 7, 10, 13};
    const int32_t column[] = {0, 1, 3, 0, 1, 2, 3, 1, 2, 3, 0, 1, 2};
    const double value[] = {4, -1, 1, -2, 4, -1, 1, -2, 4, 1, 1, 1, 1};
    const double b[] = {6, 7, 12, 6};
    double x[4] = {0};

    sp_system *system = NULL;
    sp_prec *prec = NULL;
    sp_krylov *krylov = NULL;
    const int failed = sp_system_create(&system) ||
                       sp_system_set_csr(system, SP_BLOCK_K, 4, 4, start, column, value, 0) ||
                       sp_system_assemble(system) || sp_prec_create(system, "auto", &prec) ||
                       sp_prec_setup(prec) ||
                       sp_krylov_create(system, prec, "gmres rtol=1e-10", &krylov) ||
                       sp_krylov_solve(krylov, b, x);
    if (failed)
        fprintf(stderr, "%s\n", sp_status_message());
    else
        printf("x = %g %g %g %g\n", x[0], x[1], x[2], x[3]);
    sp_krylov_destroy(krylov);
    sp_prec_destroy(prec);
    sp_system_destroy(system);
    return failed;
}
