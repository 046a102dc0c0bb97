#ifndef POISON_H
#define POISON_H

#include <stdlib.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif

/* glibc then fills fresh memory with NaN, so that reading it spoils the result. The variable
 * MALLOC_PERTURB_ cannot ask for that pattern. */
static inline void poison_heap(void)
{
#ifdef __GLIBC__
    mallopt(M_PERTURB, 256);
#endif
}

#endif
