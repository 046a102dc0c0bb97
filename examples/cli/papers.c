/* splitprec papers: each table as Markdown, with our steps beside the published ones. */
#include "cli.h"
#include "published.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MOST_COLUMNS 8
#define SMALL_GRID 32

typedef struct {
    char text[256];
} phrase;

/* Word number `index` of a list, or an empty one. */
static phrase word_of(const char *list, int index)
{
    phrase word = {""};
    for (int used = 0; index >= 0; index--, list += used)
        if (sscanf(list, "%255s%n", word.text, &used) != 1)
            return (phrase){""};
    return word;
}

static phrase fill_in(const char *spec, const char *value)
{
    phrase filled;
    const int before = (int)strcspn(spec, "@");
    snprintf(filled.text, sizeof filled.text, "%.*s%.32s%s", before, spec,
             spec[before] ? value : "", spec + before + (spec[before] != '\0'));
    return filled;
}

static input load(const arguments *args, const char *pattern, const char *grid)
{
    if (pattern) {
        const phrase spec = fill_in(pattern, grid);
        return input_load(&(arguments){.problem = spec.text, .threads = args->threads});
    }
    /* Three velocity components, then the pressures, all of one size. */
    sp_market *market;
    int64_t rows;
    char velocities[32];
    check(sp_market_read(args->ill_stokes, &market));
    check(sp_market_get_size(market, &rows, NULL, NULL));
    sp_market_destroy(market);
    snprintf(velocities, sizeof velocities, "%" PRId64, rows / 4 * 3);
    return input_load(&(arguments){.subject = args->ill_stokes,
                                   .velocity_size = velocities,
                                   .dim = "3",
                                   .threads = args->threads});
}

static phrase run_cell(const input *in, const published_table *table, const published_row *row,
                       int column)
{
    const phrase spec =
        fill_in(row->prec, word_of(row->values ? row->values : table->columns, column).text);
    const phrase published = word_of(row->published, column);
    experiment e = experiment_run(in, spec.text, table->krylov, NULL, &(arguments){0});
    if (!experiment_solved(&e))
        fail("%s: %s", spec.text, e.message);
    char ours[32] = "x";
    if (e.status == SP_STATUS_OK)
        snprintf(ours, sizeof ours, "%.0f", krylov_number(&e, "iterations"));
    phrase cell;
    if (strcmp(published.text, "-") == 0)
        snprintf(cell.text, sizeof cell.text, "%s", ours);
    else
        snprintf(cell.text, sizeof cell.text, "%s (%.16s)", ours, published.text);
    experiment_free(&e);
    return cell;
}

static void print_cells(const published_table *table, int columns, phrase cells[][MOST_COLUMNS])
{
    printf("`%s`, solved by `%s`\n\n| Preconditioner |",
           table->problem ? fill_in(table->problem, "G").text : "Ill_Stokes", table->krylov);
    for (int c = 0; c < columns; c++)
        printf(" %s = %s |", table->problem ? "G" : "a", word_of(table->columns, c).text);
    printf("\n|---|");
    for (int c = 0; c < columns; c++)
        printf("---|");
    for (int r = 0; table->rows[r].prec; r++) {
        printf("\n| `%s`", fill_in(table->rows[r].prec, "a").text);
        for (int c = 0; table->rows[r].values && c < columns; c++)
            printf("%s%s", c == 0 ? ", a = " : ", ", word_of(table->rows[r].values, c).text);
        printf(" |");
        for (int c = 0; c < columns; c++)
            printf(" %s |", cells[r][c].text);
    }
    printf("\n\n");
    fflush(stdout);
}

static void run_table(const arguments *args, const published_table *table, int64_t max_grid)
{
    static phrase cells[COUNT(table->rows)][MOST_COLUMNS];
    printf("### Table %s: %s\n\n", table->number, table->note);
    if (!table->problem && !args->ill_stokes) {
        printf("Needs the matrix Szczerba/Ill_Stokes of the SuiteSparse collection: `--ill-stokes "
               "FILE`.\n\n");
        return;
    }
    int columns = 0;
    for (phrase heading; (heading = word_of(table->columns, columns)).text[0]; columns++) {
        if (table->problem && columns > 0 && parse_count("a grid", heading.text, 1) > max_grid)
            break;
        input in = load(args, table->problem, heading.text);
        for (int r = 0; table->rows[r].prec; r++)
            cells[r][columns] = run_cell(&in, table, &table->rows[r], columns);
        input_free(&in);
    }
    print_cells(table, columns, cells);
}

/* A floor under a singular stage makes a few eigenvalues about as large as its inverse. */
#define FLOOR_EIGENVALUES 1e5

static phrase leave_out_huge(series *values, const char *title)
{
    phrase noted = fill_in(title, "");
    int64_t kept = 0;
    for (int64_t k = 0; k < values->count; k++) {
        values->x[kept] = values->x[k];
        values->y[kept] = values->y[k];
        kept += hypot(values->x[k], values->y[k]) < FLOOR_EIGENVALUES;
    }
    if (kept < values->count)
        snprintf(noted.text, sizeof noted.text, "%s, without %d beyond %.0e", title,
                 (int)(values->count - kept), FLOOR_EIGENVALUES);
    values->count = kept;
    return noted;
}

static void draw_figure(const arguments *args, const published_figure *figure)
{
    const char *grid = figure->grids[args->full != NULL];
    input in = load(args, figure->problem, grid);
    series all[COUNT(figure->precs)];
    panel panels[COUNT(figure->precs)];
    phrase names[COUNT(figure->precs)];
    int count = 0;
    for (; figure->precs[count]; count++) {
        const char *spec = figure->precs[count];
        if (figure->krylov) {
            experiment e = experiment_run(&in, spec, figure->krylov, NULL, &(arguments){0});
            if (!experiment_solved(&e))
                fail("%s: %s", spec, e.message);
            names[count] = word_of(spec, 0);
            all[count] = (series){.label = names[count].text};
            all[count].y = experiment_history(&e, &all[count].count);
            experiment_free(&e);
        } else {
            all[count] = spectrum_of(&in, spec, 0, NULL);
            names[count] = leave_out_huge(&all[count], count == 0 ? "K" : spec);
            panels[count] =
                (panel){names[count].text, "real part", "imaginary part", false, 1, &all[count]};
        }
    }
    char path[PATH_MAX], title[64];
    snprintf(path, sizeof path, "%s/%s", args->figures, figure->file);
    snprintf(title, sizeof title, "GMRES on grid %s", grid);
    if (figure->krylov)
        panels[0] = (panel){title, "step", "relative residual", true, count, all};
    plot_svg(path, figure->krylov ? 1 : count, panels);
    printf("Figure %s: `%s`\n\n", path, fill_in(figure->problem, grid).text);
    for (int k = 0; k < count; k++) {
        free(all[k].x);
        free(all[k].y);
    }
    input_free(&in);
}

static bool is_chosen(const arguments *args, const published_table *table)
{
    return (!args->subject || strcmp(args->subject, table->paper) == 0) &&
           (!args->table || strcmp(args->table, table->number) == 0);
}

int command_papers(const arguments *args)
{
    const int64_t max_grid = args->max_grid ? parse_count("--max-grid", args->max_grid, 16)
                             : args->full   ? INT32_MAX
                                            : SMALL_GRID;
    const published_table *first = published_tables;
    while (first->paper && !is_chosen(args, first))
        first++;
    if (!first->paper)
        fail("there is no such paper or table; choose from wu (tables 2, 3, 5, 6), salkuyeh (2), "
             "beik (1, 2), he (1), huang (1 to 11)");
    if (args->figures)
        make_folder(args->figures);
    printf("Our steps, with the published count in brackets; x is no convergence.\n\n");
    for (const published_paper *paper = published_papers; paper->name; paper++) {
        int tables = 0;
        for (const published_table *table = published_tables; table->paper; table++) {
            if (strcmp(table->paper, paper->name) != 0 || !is_chosen(args, table))
                continue;
            if (tables++ == 0)
                printf("## %s\n\n", paper->citation);
            run_table(args, table, max_grid);
        }
        for (const published_figure *figure = published_figures;
             args->figures && tables > 0 && figure->paper; figure++)
            if (strcmp(figure->paper, paper->name) == 0)
                draw_figure(args, figure);
    }
    return 0;
}
