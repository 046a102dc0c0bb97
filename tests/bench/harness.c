#include "harness.h"

#include <malloc.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

void give_up(const char *why)
{
    fprintf(stderr, "%s\n", why);
    exit(1);
}

double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static void *transfer(FILE *file, bool writing, void *data, int64_t count, size_t size)
{
    data = data ? data : allocate((size_t)count, size);
    if ((writing ? fwrite(data, size, (size_t)count, file)
                 : fread(data, size, (size_t)count, file)) != (size_t)count)
        give_up("cannot read or write a system's file");
    /* A host has just computed its matrix. Pages that only the kernel has written can fault again
     * in a virtual machine, and would be charged to whichever solver takes them as they are. */
    for (size_t at = 0; at < (size_t)count * size; at += 4096)
        (void)((volatile char *)data)[at];
    return data;
}

static void transfer_problem(const char *path, bool writing, problem *p)
{
    FILE *file = fopen(path, writing ? "wb" : "rb");
    if (!file)
        give_up("cannot open a system's file");
    transfer(file, writing, &p->velocities, 1, sizeof p->velocities);
    transfer(file, writing, &p->dim, 1, sizeof p->dim);
    for (matrix *a = &p->k; a; a = a == &p->k ? &p->mass : NULL) {
        transfer(file, writing, &a->rows, 1, sizeof a->rows);
        a->cols = a->rows;
        a->start = transfer(file, writing, a->start, a->rows + 1, sizeof *a->start);
        a->col = transfer(file, writing, a->col, a->start[a->rows], sizeof *a->col);
        a->val = transfer(file, writing, a->val, a->start[a->rows], sizeof *a->val);
    }
    p->rhs = transfer(file, writing, p->rhs, p->k.rows, sizeof *p->rhs);
    fclose(file);
}

void problem_save(const problem *p, const char *path)
{
    problem view = *p;
    transfer_problem(path, true, &view);
}

problem problem_restore(const char *path)
{
    problem p = {0};
    transfer_problem(path, false, &p);
    return p;
}

matrix with_diagonal(const problem *p, bool pin)
{
    const matrix *k = &p->k;
    matrix a = matrix_begin(k->cols, k->rows, (int64_t)k->start[k->rows] + k->rows);
    for (int32_t i = 0; i < k->rows; i++) {
        int32_t q = k->start[i];
        for (; q < k->start[i + 1] && k->col[q] < i; q++)
            matrix_push(&a, k->col[q], k->val[q]);
        if (q == k->start[i + 1] || k->col[q] != i)
            matrix_push(&a, i, pin && i == k->rows - 1 ? -1 : 0);
        for (; q < k->start[i + 1]; q++)
            matrix_push(&a, k->col[q], k->val[q]);
        matrix_end_row(&a);
    }
    return a;
}

static double true_residual(const problem *p, const double *x)
{
    double residual = 0, size = 0;
    for (int32_t i = 0; i < p->k.rows; i++) {
        double r = p->rhs[i];
        for (int32_t q = p->k.start[i]; q < p->k.start[i + 1]; q++)
            r -= p->k.val[q] * x[p->k.col[q]];
        residual += r * r;
        size += p->rhs[i] * p->rhs[i];
    }
    return sqrt(residual / size);
}

static double status_mebibytes(const char *key)
{
    char line[256];
    double value = 0;
    FILE *file = fopen("/proc/self/status", "r");
    while (file && fgets(line, sizeof line, file))
        if (strncmp(line, key, strlen(key)) == 0)
            value = strtod(line + strlen(key), NULL) / 1024;
    if (file)
        fclose(file);
    return value;
}

/* Returns the resident size, and makes it the peak. */
static double reset_peak(void)
{
    malloc_trim(0);
    FILE *file = fopen("/proc/self/clear_refs", "w");
    if (file) {
        fputs("5", file);
        fclose(file);
    }
    return status_mebibytes("VmRSS:");
}

/* A virtual machine may have handed its free memory back to its host, and then takes ten times as
 * long over the first touch of a page. This makes about as much as a solve needs real again. */
static void touch_free_memory(const problem *p)
{
    const size_t bytes = 80 * (size_t)p->k.start[p->k.rows];
    char *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        give_up("out of memory");
    madvise(memory, bytes, MADV_HUGEPAGE);
    for (size_t at = 0; at < bytes; at += 4096)
        memory[at] = 1;
    munmap(memory, bytes);
}

void measure(const solver *s, int files, char **paths)
{
    double setup = 0, solve = 0, residual = 0, before = 0, highest = 0;
    int steps = 0;
    problem p = {0};
    for (int f = 0; f < files; f++) {
        problem_free(&p);
        p = problem_restore(paths[f]);
        double *x = ALLOCATE(double, p.k.rows);
        s->prepare(&p);
        /* OpenBLAS's threads spin for a while after it is loaded. */
        if (f == 0)
            nanosleep(&(struct timespec){0, 200000000}, NULL);
        const double peak = f == 0 ? 0 : status_mebibytes("VmHWM:");
        if (!getenv("BENCH_IDLE"))
            touch_free_memory(&p);
        const double resident = reset_peak();
        before = f == 0 ? resident : before;
        highest = fmax(highest, peak);
        const double start = seconds_now();
        s->setup(&p);
        const double ready = seconds_now();
        steps = s->solve(&p, x);
        if (f > 0 || files == 1) {
            solve += (seconds_now() - ready) / fmax(1, files - 1);
            setup += (ready - start) / fmax(1, files - 1);
        }
        const double latest = true_residual(&p, x);
        residual = isnan(latest) ? 1 : fmax(residual, fmin(latest, 1));
        free(x);
    }
    printf("{\"unknowns\": %d, \"setup\": %g, \"solve\": %g, \"steps\": %d, \"residual\": %g, "
           "\"mebibytes\": %g",
           p.k.rows, setup, solve, steps, residual,
           fmax(highest, status_mebibytes("VmHWM:")) - before);
    if (s->report)
        s->report(&p);
    printf("}\n");
    problem_free(&p);
}
