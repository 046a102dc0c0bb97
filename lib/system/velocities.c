/* What kind of unknowns the velocities are, going by a sample of the rows. */
#include "system/fields.h"

#define SAMPLES 128
/* A sum that is less than this share of its terms' magnitudes vanishes. */
#define VANISHES 1e-6
#define PARALLEL 1e-14
/* Any mesh has this share of twins at most, in the cells at its corners. */
#define FEW_TWINS 0.125

/* The unknowns of a sample that is the same on any number of ranks. */
#define FOR_SAMPLE(i, saddle)                                            \
    for (int64_t stride = (1 + (saddle)->own.total / (4 * SAMPLES)) | 1, \
                 (i) = spi_first_sample((saddle)->own, 0, stride);       \
         (i) < (saddle)->own.end; (i) += stride)

/* The first pressure in row i, or -1. */
static int32_t pressure_of(const spi_saddle *saddle, int64_t i)
{
    const spi_csr *k = saddle->k;
    for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
        if (saddle->field[k->col[p]] == SPI_PRESSURE)
            return k->col[p];
    return -1;
}

/* Whether the sampled pressures that pass the test, each weighing `pro`, outweigh the others. */
static bool pressures_vote_for(const spi_saddle *saddle, bool (*test)(const spi_saddle *, int32_t),
                               int pro, int contra)
{
    double lead = 0;
    FOR_SAMPLE(i, saddle)
    {
        const int32_t q = pressure_of(saddle, i);
        lead += q < 0 ? 0 : test(saddle, q) ? pro : -contra;
    }
    return spi_sum(saddle->ranks, lead) > 0;
}

static bool row_is_flat(const spi_saddle *saddle, int32_t i)
{
    const spi_csr *k = saddle->k;
    double sum[SPI_PRESSURE] = {0}, size = 0;
    for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
        if (saddle->field[k->col[p]] < SPI_PRESSURE) {
            sum[saddle->field[k->col[p]]] += k->val[p];
            size += fabs(k->val[p]);
        }
    return fabs(sum[0]) + fabs(sum[1]) + fabs(sum[2]) < VANISHES * size;
}

/* The rows of cells on the boundary do not vanish. */
bool spi_components_are_flat(const spi_saddle *saddle)
{
    return pressures_vote_for(saddle, row_is_flat, 3, 2);
}

bool spi_velocities_lie_on_faces(const spi_saddle *saddle)
{
    const spi_csr *k = saddle->k;
    bool on_faces = true;
    FOR_SAMPLE(i, saddle)
    {
        double largest = 0;
        int touched = 0;
        for (int pass = 0; saddle->field[i] < SPI_PRESSURE && pass < 2; pass++)
            for (int64_t p = k->start[i]; p < k->start[i + 1]; p++)
                if (saddle->field[k->col[p]] == SPI_PRESSURE) {
                    largest = fmax(largest, fabs(k->val[p]));
                    touched += pass == 1 && fabs(k->val[p]) > VANISHES * largest;
                }
        on_faces &=
            touched <= 2 || largest < VANISHES * fabs(spi_csr_at(k, (int32_t)i, (int32_t)i));
    }
    return spi_all(saddle->ranks, on_faces);
}

bool spi_velocities_have_twins(const spi_saddle *saddle)
{
    const spi_csr *k = saddle->k;
    double lead = 0;
    FOR_SAMPLE(i, saddle)
    {
        bool has = false;
        if (saddle->field[i] >= SPI_PRESSURE || spi_row_is_lone(k, (int32_t)i))
            continue;
        for (int64_t p = k->start[i]; !has && p < k->start[i + 1]; p++)
            has = k->col[p] != i && spi_csr_same_row(k, (int32_t)i, k->col[p]);
        lead += has - FEW_TWINS;
    }
    return spi_sum(saddle->ranks, lead) > 0;
}

static bool are_all_linked(const spi_saddle *saddle, int32_t pressure)
{
    const spi_csr *k = saddle->k;
    int32_t first = -1, linked = 0;
    for (int64_t p = k->start[pressure]; p < k->start[pressure + 1]; p++) {
        const int32_t j = k->col[p];
        if (saddle->field[j] >= SPI_PRESSURE || k->val[p] == 0)
            continue;
        first = first < 0 ? j : first;
        if (spi_csr_at(k, first, j) == 0)
            return false;
        linked++;
    }
    return linked > 2;
}

bool spi_velocities_are_linked(const spi_saddle *saddle)
{
    return pressures_vote_for(saddle, are_all_linked, 1, 1);
}

/* The moments of the flux through a face have one pattern too. But a pressure sees them all as
 * multiples of that flux, where it sees components as derivatives in different directions. */
bool spi_are_moments(const spi_saddle *saddle, const int32_t *head, const int32_t *node_of)
{
    const spi_csr *k = saddle->k;
    double lead = 0;
    if (!spi_velocities_lie_on_faces(saddle))
        return false;
    FOR_SAMPLE(i, saddle)
    {
        const int32_t q = pressure_of(saddle, i);
        double square[SPI_PRESSURE] = {0}, product = 0;
        if (q < 0)
            continue;
        for (int64_t p = k->start[q]; p < k->start[q + 1]; p++) {
            const int32_t j = k->col[p];
            if (saddle->field[j] < SPI_PRESSURE)
                square[saddle->field[j]] += k->val[p] * k->val[p];
            if (saddle->field[j] == 1 && node_of[j] >= 0)
                product += k->val[p] * spi_csr_at(k, q, head[node_of[j]]);
        }
        const double size = square[0] + square[1] + square[2];
        lead += square[0] * square[1] - product * product <= PARALLEL * size * size ? 1 : -1;
    }
    return spi_sum(saddle->ranks, lead) > 0;
}
