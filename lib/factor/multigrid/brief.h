/* IEEE's half precision, with 11 significant bits. A sweep is as quick as it can read its factors,
 * and those that drop far larger errors than that are stored so. The 8 bits of bfloat16 would be
 * too few for the sums that cancel along the lines of flat cells. */
#ifndef SPI_BRIEF_H
#define SPI_BRIEF_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

typedef uint16_t spi_brief __attribute__((may_alias));

#define SPI_BRIEF_MAX 65504.0F
/* Moved to the place of a float's, the bits of a brief number are so many times too small. */
#define SPI_BRIEF_BIAS 0x1p112F

/* What is too large becomes the largest. */
static inline spi_brief spi_abridge(float value)
{
    const float size = fabsf(value),
                scaled = (size < SPI_BRIEF_MAX ? size : SPI_BRIEF_MAX) / SPI_BRIEF_BIAS;
    uint32_t bits;
    memcpy(&bits, &scaled, sizeof bits);
    return (spi_brief)((bits + 0xFFF + (bits >> 13 & 1)) >> 13 | (signbit(value) ? 0x8000 : 0));
}

/* Item q of floats, or of `brief` ones. */
static inline float spi_value_at(bool brief, const void *values, int64_t q)
{
    if (!brief)
        return ((const float *)values)[q];
    const uint32_t half = ((const spi_brief *)values)[q],
                   bits = (half & 0x8000) << 16 | (half & 0x7FFF) << 13;
    float value;
    memcpy(&value, &bits, sizeof value);
    return value * SPI_BRIEF_BIAS;
}

#endif
