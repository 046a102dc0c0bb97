#include "petsc/ranks/pieces.h"

typedef struct {
    spi_pool *pool;
    PetscLayout layout;
    int width;
    PetscMPIInt rank, ranks;
} post;

typedef struct {
    spi_piece piece;
    PetscMPIInt to;
} parcel;

/* A piece travels as words: its name, its length, its columns and its values. */
static int64_t words_of(const post *p, int64_t length)
{
    return 2 + length + (length * p->width * p->width + 1) / 2;
}

static void pack(const post *p, spi_piece piece, int64_t *word)
{
    const size_t length = (size_t)piece.length, area = (size_t)p->width * (size_t)p->width;
    word[words_of(p, piece.length) - 1] = 0;
    word[0] = piece.name;
    word[1] = piece.length;
    memcpy(word + 2, piece.col, length * sizeof *piece.col);
    memcpy(word + 2 + length, piece.val, length * area * sizeof *piece.val);
}

/* Appends the pieces in so many words. */
static sp_status unpack(const post *p, int64_t words, int64_t *word, spi_pieces *list)
{
    int64_t count = list->count;
    for (int64_t at = 0; at < words; at += words_of(p, word[at + 1]))
        count++;
    list->piece = SPI_GROW(p->pool, spi_piece, list->piece, list->count, count);
    SPI_TRY(spi_pool_status(p->pool));
    for (; list->count < count; word += words_of(p, word[1]))
        list->piece[list->count++] =
            (spi_piece){word[0], word[1], word + 2, (const float *)(word + 2 + word[1])};
    return SP_STATUS_OK;
}

/* start[] gets the sums of the sizes before each, and then of all. */
static PetscErrorCode line_up(const post *p, const int64_t *size, int *count, int *start)
{
    PetscFunctionBegin;
    start[0] = 0;
    for (int r = 0; r < p->ranks; r++) {
        PetscCheck(start[r] + size[r] <= INT_MAX, PETSC_COMM_SELF, PETSC_ERR_MEM,
                   "splitprec: a rank's part of a coarse level is over 16 GiB");
        start[r + 1] = start[r] + (count[r] = (int)size[r]);
    }
    PetscFunctionReturn(0);
}

/* Sends the parcels in the `box`, which it destroys, and appends what arrives to the list. */
static PetscErrorCode send(const post *p, PetscSegBuffer *box, spi_pieces *list)
{
    SPI_SCRATCH(scratch);
    enum { OUT, IN, WAYS };
    int64_t *size[WAYS], *word[WAYS];
    int *count[WAYS], *start[WAYS];
    size_t parcels;
    const parcel *all;
    PetscFunctionBegin;
    PetscCall(PetscSegBufferGetSize(*box, &parcels));
    PetscCall(PetscSegBufferExtractInPlace(*box, &all));
    for (int way = 0; way < WAYS; way++) {
        size[way] = SPI_ZEROS(&scratch, int64_t, p->ranks);
        count[way] = SPI_NEW(&scratch, int, p->ranks);
        start[way] = SPI_NEW(&scratch, int, p->ranks + 1);
    }
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(&scratch));
    for (size_t k = 0; k < parcels; k++)
        size[OUT][all[k].to] += words_of(p, all[k].piece.length);
    PetscCallMPI(
        MPI_Alltoall(size[OUT], 1, MPI_INT64_T, size[IN], 1, MPI_INT64_T, p->layout->comm));
    for (int way = 0; way < WAYS; way++) {
        spi_pool *pool = way == IN ? p->pool : &scratch;
        PetscCall(line_up(p, size[way], count[way], start[way]));
        word[way] = SPI_NEW(pool, int64_t, start[way][p->ranks]);
        SPI_CALL(PETSC_COMM_SELF, spi_pool_status(pool));
    }
    for (size_t k = parcels; k-- > 0;) {
        size[OUT][all[k].to] -= words_of(p, all[k].piece.length);
        pack(p, all[k].piece, word[OUT] + start[OUT][all[k].to] + size[OUT][all[k].to]);
    }
    PetscCall(PetscSegBufferDestroy(box));
    PetscCallMPI(MPI_Alltoallv(word[OUT], count[OUT], start[OUT], MPI_INT64_T, word[IN], count[IN],
                               start[IN], MPI_INT64_T, p->layout->comm));
    SPI_CALL(PETSC_COMM_SELF, unpack(p, start[IN][p->ranks], word[IN], list));
    PetscFunctionReturn(0);
}

static PetscErrorCode find_owner(const post *p, int64_t name, PetscMPIInt *owner)
{
    return PetscLayoutFindOwner(p->layout, (PetscInt)name * p->width, owner);
}

static PetscErrorCode mail(PetscSegBuffer box, spi_piece piece, PetscMPIInt to)
{
    parcel *next;
    PetscFunctionBegin;
    PetscCall(PetscSegBufferGet(box, 1, &next));
    *next = (parcel){piece, to};
    PetscFunctionReturn(0);
}

static PetscErrorCode send_to_owners(const post *p, spi_pieces *list)
{
    PetscSegBuffer box;
    int64_t kept = 0;
    PetscFunctionBegin;
    PetscCall(PetscSegBufferCreate(sizeof(parcel), 1000, &box));
    for (int64_t k = 0; k < list->count; k++) {
        PetscMPIInt owner;
        PetscCall(find_owner(p, list->piece[k].name, &owner));
        if (owner == p->rank)
            list->piece[kept++] = list->piece[k];
        else
            PetscCall(mail(box, list->piece[k], owner));
    }
    list->count = kept;
    PetscCall(send(p, &box, list));
    PetscFunctionReturn(0);
}

static int by_name(const void *a, const void *b)
{
    const spi_piece *first = a, *second = b;
    return (first->name > second->name) - (first->name < second->name);
}

/* All pieces of a row go to each rank that owns one of its columns. */
static PetscErrorCode send_to_neighbours(const post *p, spi_pieces *list)
{
    const spi_piece *piece = list->piece;
    int64_t *served = SPI_ZEROS(p->pool, int64_t, p->ranks); /* with the row that ends here */
    PetscSegBuffer box;
    PetscFunctionBegin;
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(p->pool));
    PetscCall(PetscSegBufferCreate(sizeof(parcel), 1000, &box));
    qsort(list->piece, (size_t)list->count, sizeof *piece, by_name);
    for (int64_t first = 0, end = 0; first < list->count; first = end) {
        while (end < list->count && piece[end].name == piece[first].name)
            end++;
        served[p->rank] = end;
        for (int64_t k = first; k < end; k++)
            for (int64_t e = 0; e < piece[k].length; e++) {
                PetscMPIInt to;
                PetscCall(find_owner(p, piece[k].col[e], &to));
                for (int64_t each = first; served[to] != end && each < end; each++)
                    PetscCall(mail(box, piece[each], to));
                served[to] = end;
            }
    }
    PetscCall(send(p, &box, list));
    PetscFunctionReturn(0);
}

PetscErrorCode spi_pieces_deliver(spi_pool *pool, PetscLayout layout, int width, spi_pieces *pieces,
                                  spi_subdomain **part)
{
    post p = {pool, layout, width};
    PetscFunctionBegin;
    PetscCallMPI(MPI_Comm_rank(layout->comm, &p.rank));
    PetscCallMPI(MPI_Comm_size(layout->comm, &p.ranks));
    PetscCall(send_to_owners(&p, pieces));
    const int64_t owned = pieces->count;
    PetscCall(send_to_neighbours(&p, pieces));
    if (!part)
        PetscFunctionReturn(0);
    const int64_t ghosts = (pieces->count - owned) * width;
    PetscInt *ghost = SPI_NEW(pool, PetscInt, ghosts);
    SPI_CALL(PETSC_COMM_SELF, spi_pool_status(pool));
    for (int64_t g = 0; g < ghosts; g++)
        ghost[g] = (PetscInt)(pieces->piece[owned + g / width].name * width + g % width);
    PetscCall(spi_subdomain_lay_out(layout->comm, layout, (PetscInt)ghosts, ghost, part));
    PetscFunctionReturn(0);
}
