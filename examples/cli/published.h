/* The experiments of the five papers, with the figures that they print. */
#ifndef PUBLISHED_H
#define PUBLISHED_H

/* Lists hold one word for each column, separated by blanks. In a spec, '@' stands for the row's
 * word of `values`, or else for the column's own. */
typedef struct {
    const char *prec;
    const char *published; /* "-" where the paper has no count, "x" where it did not converge */
    const char *values;
} published_row;

typedef struct {
    const char *paper, *number, *note;
    const char *problem; /* NULL for the matrix Ill_Stokes, whose columns are values of alpha */
    const char *krylov;
    const char *columns;
    published_row rows[10];
} published_table;

typedef struct {
    const char *paper, *file, *problem;
    const char *grids[2]; /* ours by default, and the paper's */
    const char *krylov;   /* for convergence curves; NULL for spectra */
    const char *precs[8];
} published_figure;

typedef struct {
    const char *name, *citation;
} published_paper;

/* Each list ends with an empty entry. */
extern const published_paper published_papers[];
extern const published_table published_tables[];
extern const published_figure published_figures[];

#endif
