/* With h = 1/(size + 1) and r = convection h/2:
 *   T = (viscosity/h^2) tridiag(-1 - r, 2, -1 + r),   F = (1/h) tridiag(-1, 1, 0),
 *   A = two copies of I x T + T x I,                  Bt = [I x F; F x I]. */
#include "problems.h"

problem finite_difference_problem(int32_t size, double viscosity, double convection, double ratio)
{
    const int32_t points = size * size, n = 2 * points, stride[2] = {1, size};
    const double h = 1.0 / (size + 1), t = viscosity / (h * h), r = convection * h / 2;
    matrix k = matrix_begin(n + points, n + points, 18 * (int64_t)points);
    for (int c = 0; c < 2; c++)
        for (int32_t i = 0; i < points; i++) {
            const int32_t at[2] = {i % size, i / size}, row = c * points + i;
            for (int d = 1; d >= 0; d--)
                if (at[d] > 0)
                    matrix_push(&k, row - stride[d], t * (-1 - r));
            matrix_push(&k, row, 4 * t);
            for (int d = 0; d < 2; d++)
                if (at[d] < size - 1)
                    matrix_push(&k, row + stride[d], t * (-1 + r));
            if (at[c] > 0)
                matrix_push(&k, n + i - stride[c], -1 / h);
            matrix_push(&k, n + i, 1 / h);
            matrix_end_row(&k);
        }
    for (int32_t i = 0; i < points; i++) {
        const int32_t at[2] = {i % size, i / size};
        for (int c = 0; c < 2; c++) {
            matrix_push(&k, c * points + i, -ratio / h);
            if (at[c] < size - 1)
                matrix_push(&k, c * points + i + stride[c], ratio / h);
        }
        matrix_end_row(&k);
    }
    return (problem){.k = k, .velocities = n, .dim = 2, .rhs = ALLOCATE(double, k.rows)};
}
