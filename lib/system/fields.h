/* From what the host said of its unknowns, or from K alone, to the role of each. */
#ifndef SPI_FIELDS_H
#define SPI_FIELDS_H

#include "system/saddle.h"

#define SPI_FIELD_LIMIT 1024
/* A diagonal is missing if it is at most this share of the rest of its row. */
#define SPI_NO_DIAGONAL 1e-15
/* The most unknowns at a mesh node that detection looks for. */
#define SPI_WIDEST_NODE 8
/* The `field` of an unknown that is neither velocity nor pressure, until the components are known.
 */
#define SPI_OTHER (SPI_PRESSURE + 1)

/* The groups of a system without fields. Each further one is another field. */
enum { SPI_DETECTED_VELOCITIES, SPI_DETECTED_PRESSURES, SPI_DETECTED_OTHERS };

/* What the host said. */
typedef struct {
    enum { SPI_FIELDS_UNSTATED, SPI_FIELDS_LIST, SPI_FIELDS_STRIDE, SPI_FIELDS_SIZES } kind;
    int count;
    int64_t size;
    int64_t *sizes;
    int16_t *list;   /* numbered 0..count */
    int32_t *number; /* the host's number for each of those; NULL if they are the same */
} spi_fields;

/* SP_ROLE_ values, by the host's number of a field. */
typedef struct {
    int64_t count;
    int32_t *role;
} spi_roles;

/* Follows spi_saddle_measure. `dim` is the option of that name. */
sp_status spi_saddle_find_fields(spi_saddle *saddle, const spi_fields *fields,
                                 const spi_roles *roles, int dim);

/* What a sample of each field's rows shows. field[i] < count is that of unknown i. */
typedef struct {
    int count;
    /* Both hold nothing but doubles, which are summed over the ranks. */
    struct spi_field_facts {
        double size, sampled, zero_diagonals;
    } * of;
    /* [f * count + g]: the entries of field f's rows in field g's columns. */
    struct spi_coupling {
        double rows;       /* that have any */
        double flat_rows;  /* in which they sum to zero, as those of a derivative do */
        double asymmetric; /* entries that differ from their mirror images */
        double links;      /* the sum of their spi_link */
    } * coupling;
} spi_survey;

sp_status spi_survey_fields(spi_pool *pool, const spi_saddle *saddle, const int16_t *field,
                            int count, spi_survey *survey);
/* Whether field f is coupled to field g as a pressure is to a velocity. */
bool spi_survey_opposes(const spi_survey *survey, int f, int g);
/* Sets role[f] to SP_ROLE_CONSTRAINT for the constraints, and leaves the rest. A field of at most
 * `few` unknowns belongs to no mesh. */
void spi_survey_find_constraints(const spi_survey *survey, double few, int32_t *role);

/* t = k(i,j) k(j,i) / (k(i,i) k(j,j)), which no scaling of rows or columns changes, whatever its
 * signs. It is positive within a symmetric block, and negative between a velocity and a pressure.
 */
static inline double spi_link(double entry, double image, double diagonal, double other_diagonal)
{
    return diagonal == 0 || other_diagonal == 0 ? 0 : entry / diagonal * (image / other_diagonal);
}

/* Whether row i has no nonzero entry off the diagonal. */
bool spi_row_is_lone(const spi_csr *k, int32_t i);

/* Codes that store whole element matrices give the unknowns of a mesh node the same pattern, and
 * number them in the order of the fields. Sets rank[i] to the place of i in its node, leaving out
 * the rows with skip[i], and returns the size of the nodes, or 0 if they are not all alike. */
int spi_rank_in_nodes(const spi_saddle *saddle, const int8_t *skip, int16_t *rank);

/* Without fields: sets is_pressure[]. */
sp_status spi_detect_constraints(spi_saddle *saddle);
/* Labels the velocities by their links, whatever their numbers. Sets `components` to 1 if it finds
 * none. */
sp_status spi_label_by_links(spi_saddle *saddle);

/* velocities.c: each goes by a sample. */

/* The pressures' rows vanish on a constant in each component, as a divergence does. */
bool spi_components_are_flat(const spi_saddle *saddle);
/* No velocity touches more than two pressures, as none on a face does. */
bool spi_velocities_lie_on_faces(const spi_saddle *saddle);
/* More than a few share their pattern with another. */
bool spi_velocities_have_twins(const spi_saddle *saddle);
/* A links all those that a pressure touches, so that they cannot fall into unlinked components. */
bool spi_velocities_are_linked(const spi_saddle *saddle);
/* What passes for components are moments of one flux. head[] has the first unknown of each node. */
bool spi_are_moments(const spi_saddle *saddle, const int32_t *head, const int32_t *node_of);

/* Sets `border`. */
sp_status spi_find_border(spi_saddle *saddle);
double spi_widest_border(const spi_saddle *saddle);
/* Sets `components`, the velocities' `field` if the host has named only one, and `node`. With
 * `detected` pressures it may find that one more unknown is a pinned pressure. */
sp_status spi_find_components(spi_saddle *saddle, int dim, bool detected);

#endif
