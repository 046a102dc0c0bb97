/* Stateless pseudo-random numbers: the same on every run, and the host's rand() is left alone. */
#ifndef SPI_RANDOM_H
#define SPI_RANDOM_H

#include <stdint.h>

/* The SplitMix64 mixing function. */
static inline uint64_t spi_mix(uint64_t x)
{
    x += UINT64_C(0x9e3779b97f4a7c15);
    x = (x ^ (x >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ (x >> 27)) * UINT64_C(0x94d049bb133111eb);
    return x ^ (x >> 31);
}

/* Term `index` of a sequence that is uniform in [-1, 1). */
static inline double spi_noise(int64_t index)
{
    return (double)(int64_t)(spi_mix((uint64_t)index) >> 11) * 0x1p-52 - 1;
}

#endif
