/* Completing the nodes of a subdomain. */
#include "petsc/ranks/subdomain.h"

/* The classes that share nodes. */
typedef struct {
    PetscInt nodes;
    int width, slot[SPI_MOST_CLASSES + 1]; /* of each class, or -1 */
    const int8_t *class_of;
    double *node; /* of each unknown of the subdomain */
} sharing;

static int slot_of(const sharing *s, int32_t i)
{
    return s->slot[SPI_MIN(s->class_of[i], SPI_MOST_CLASSES)];
}

static void find_sharing(const spi_ranks *ranks, sharing *s)
{
    double size[SPI_MOST_CLASSES], nodes = 0;
    spi_number_classes(ranks, ranks->size, s->class_of, SPI_MOST_CLASSES, s->node, size);
    for (int c = 0; c < SPI_MOST_CLASSES; c++)
        for (int d = 0; d < c; d++)
            nodes = size[c] == size[d] ? fmax(nodes, size[c]) : nodes;
    s->nodes = (PetscInt)nodes;
    for (int c = 0; c <= SPI_MOST_CLASSES; c++)
        s->slot[c] = c < SPI_MOST_CLASSES && nodes > 0 && size[c] == nodes ? s->width++ : -1;
}

static bool is_even(const spi_ranks *ranks, const sharing *s)
{
    int32_t count[SPI_MOST_CLASSES] = {0};
    bool even = true;
    for (int32_t i = 0; i < ranks->size; i++)
        if (slot_of(s, i) >= 0)
            count[slot_of(s, i)]++;
    for (int slot = 1; slot < s->width; slot++)
        even &= count[slot] == count[0];
    return spi_all(ranks, even);
}

/* Writes `count` items to their places in a directory that is spread over the ranks, or reads them.
 */
static PetscErrorCode consult(PetscLayout layout, PetscInt *directory, PetscInt count,
                              PetscInt *place, PetscInt *item, bool write)
{
    PetscSF link;
    PetscFunctionBegin;
    PetscCall(PetscSFCreate(layout->comm, &link));
    PetscCall(PetscSFSetGraphLayout(link, layout, count, NULL, PETSC_OWN_POINTER, place));
    if (write) {
        PetscCall(PetscSFReduceBegin(link, MPIU_INT, item, directory, MPI_REPLACE));
        PetscCall(PetscSFReduceEnd(link, MPIU_INT, item, directory, MPI_REPLACE));
    } else {
        PetscCall(PetscSFBcastBegin(link, MPIU_INT, directory, item, MPI_REPLACE));
        PetscCall(PetscSFBcastEnd(link, MPIU_INT, directory, item, MPI_REPLACE));
    }
    PetscCall(PetscSFDestroy(&link));
    PetscFunctionReturn(0);
}

/* The directory has the unknown in each slot of each node. */
static PetscErrorCode add_members(const spi_subdomain *part, const sharing *s,
                                  spi_subdomain **whole)
{
    const spi_ranks *ranks = &part->ranks;
    PetscInt *directory, *node, *place, *unknown, nodes = 0, count = 0, length;
    PetscLayout layout;
    PetscFunctionBegin;
    PetscCall(PetscMalloc1(ranks->size + 1, &node));
    for (int32_t i = 0; i < ranks->size; i++)
        if (slot_of(s, i) >= 0)
            node[nodes++] = (PetscInt)s->node[i];
    PetscCall(PetscSortRemoveDupsInt(&nodes, node));
    const PetscInt members = nodes * s->width;
    PetscCall(
        PetscLayoutCreateFromSizes(part->comm, PETSC_DECIDE, s->nodes * s->width, 1, &layout));
    PetscCall(PetscLayoutGetLocalSize(layout, &length));
    PetscCall(PetscMalloc3(length + 1, &directory, members + 1, &place,
                           (size_t)members + (size_t)ranks->size + 1, &unknown));
    for (int32_t i = ranks->own.first; i < ranks->own.end; i++)
        if (slot_of(s, i) >= 0) {
            place[count] = (PetscInt)s->node[i] * s->width + slot_of(s, i);
            unknown[count++] = (PetscInt)ranks->global[i];
        }
    PetscCall(consult(layout, directory, count, place, unknown, true));
    for (count = 0; count < members; count++)
        place[count] = node[count / s->width] * s->width + count % s->width;
    PetscCall(consult(layout, directory, members, place, unknown, false));
    for (int32_t i = 0; i < ranks->size; i++)
        if (slot_of(s, i) < 0)
            unknown[count++] = (PetscInt)ranks->global[i];
    PetscCall(spi_subdomain_create(part->k, count, unknown, whole));
    PetscCall(PetscFree3(directory, place, unknown));
    PetscCall(PetscLayoutDestroy(&layout));
    PetscCall(PetscFree(node));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_subdomain_complete(const spi_subdomain *part, const int8_t *class_of,
                                      bool parted, spi_subdomain **whole)
{
    sharing s = {.class_of = class_of};
    PetscFunctionBegin;
    *whole = NULL;
    PetscCall(PetscMalloc1(part->ranks.size + 1, &s.node));
    find_sharing(&part->ranks, &s);
    if (s.width > 0 && (parted || !is_even(&part->ranks, &s)))
        PetscCall(add_members(part, &s, whole));
    PetscCall(PetscFree(s.node));
    PetscFunctionReturn(0);
}
