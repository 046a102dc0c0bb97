/* The role of each unknown, and the group in which its error is judged. */
#include "system/fields.h"

/* Unknowns that no constraint reaches are a field of their own if they are at least this share of
 * the rest. Fewer are velocities whose integrals happen to vanish. */
#define FIELD_SHARE 0.1

/* Numbers each unknown's field from 0, in saddle->group. */
static sp_status label_stated(spi_saddle *saddle, const spi_fields *fields)
{
    const int32_t n = saddle->k->rows;
    if (fields->kind != SPI_FIELDS_STRIDE && fields->size != n)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "the fields describe %" PRId64 " unknowns, but the matrix has %d",
                        fields->size, n);
    if (fields->kind == SPI_FIELDS_STRIDE && n % fields->count != 0)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "the field stride %d does not divide the %d unknowns", fields->count, n);
    int64_t run_end = fields->kind == SPI_FIELDS_SIZES ? fields->sizes[0] : n;
    for (int32_t i = 0, run = 0; i < n; i++) {
        while (i >= run_end)
            run_end += fields->sizes[++run];
        saddle->group[i] = (int16_t)(fields->kind == SPI_FIELDS_LIST     ? fields->list[i]
                                     : fields->kind == SPI_FIELDS_STRIDE ? i % fields->count
                                                                         : run);
    }
    return SP_STATUS_OK;
}

static sp_status look_up_roles(const spi_fields *fields, const spi_roles *roles, int32_t *role)
{
    for (int f = 0; f < fields->count; f++) {
        const int32_t number = fields->number ? fields->number[f] : f;
        if (number >= roles->count)
            return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                            "there is a field %d, but roles for only %" PRId64 " fields from 0",
                            number, roles->count);
        role[f] = roles->role[number];
    }
    return SP_STATUS_OK;
}

/* Up to three fields and then a pressure are components, whatever the pressure reaches. */
static bool are_all_components(int count, const int32_t *role)
{
    for (int f = 0; f < count - 1; f++)
        if (role[f] == SP_ROLE_CONSTRAINT)
            return false;
    return count <= SPI_PRESSURE + 1 && (count == 1 || role[count - 1] == SP_ROLE_CONSTRAINT);
}

/* The velocities are the fields that a constraint reaches, but for those of a few multipliers. */
static sp_status infer_roles(const spi_saddle *saddle, int count, int32_t *role,
                             bool *all_components)
{
    SPI_SCRATCH(scratch);
    spi_survey survey;
    SPI_TRY(spi_survey_fields(&scratch, saddle, saddle->group, count, &survey));
    for (int f = 0; f < count; f++)
        role[f] = SP_ROLE_OTHER;
    for (int32_t i = saddle->leading; saddle->leading >= 0 && i < saddle->k->rows; i++)
        role[saddle->group[i]] = SP_ROLE_CONSTRAINT;
    if (count > 1 && survey.of[count - 1].size == 0)
        role[count - 1] = SP_ROLE_CONSTRAINT;
    else if (count > 1 && saddle->leading < 0)
        spi_survey_find_constraints(&survey, spi_widest_border(saddle), role);
    for (int f = 0; f < count; f++)
        for (int g = 0; role[f] == SP_ROLE_CONSTRAINT && g < count; g++)
            if (role[g] == SP_ROLE_OTHER && survey.coupling[f * count + g].rows > 0)
                role[g] = SP_ROLE_VELOCITY;
    *all_components = are_all_components(count, role);
    for (int f = 0; f < count; f++)
        if (role[f] != SP_ROLE_CONSTRAINT && survey.of[f].size > 0 &&
            survey.of[f].size <= spi_widest_border(saddle)) {
            role[f] = SP_ROLE_OTHER;
            *all_components = false;
        }
    return SP_STATUS_OK;
}

static sp_status apply_stated(spi_saddle *saddle, const spi_fields *fields, const spi_roles *roles)
{
    SPI_SCRATCH(scratch);
    const int count = fields->count;
    int32_t *role = SPI_NEW(&scratch, int32_t, count);
    int8_t *kind = SPI_NEW(&scratch, int8_t, count);
    int16_t *group = SPI_NEW(&scratch, int16_t, count);
    SPI_TRY(spi_pool_status(&scratch));
    SPI_TRY(label_stated(saddle, fields));
    bool all_components = false;
    SPI_TRY(roles->count > 0 ? look_up_roles(fields, roles, role)
                             : infer_roles(saddle, count, role, &all_components));
    int components = 0;
    for (int f = 0; f < count; f++) {
        const bool component =
            components < SPI_PRESSURE && (role[f] == SP_ROLE_VELOCITY || all_components);
        kind[f] = (int8_t)(role[f] == SP_ROLE_CONSTRAINT ? SPI_PRESSURE
                           : component                   ? components++
                                                         : SPI_OTHER);
        group[f] = (int16_t)(kind[f] < SPI_PRESSURE && (role[f] == SP_ROLE_VELOCITY || kind[f] == 0)
                                 ? 0
                                 : saddle->groups++);
    }
    saddle->components = SPI_MAX(1, components);
    for (int32_t i = 0; i < saddle->k->rows; i++) {
        saddle->field[i] = kind[saddle->group[i]];
        saddle->group[i] = group[saddle->group[i]];
    }
    return SP_STATUS_OK;
}

/* Where the pattern shows the mesh's nodes, each place in a node is a field, Dirichlet rows and
 * all. Those that are mostly out of the constraints' reach are no velocities. */
static sp_status separate_others(spi_saddle *saddle)
{
    SPI_SCRATCH(scratch);
    const int32_t n = saddle->k->rows;
    int16_t *rank = SPI_NEW(&scratch, int16_t, n), group[SPI_WIDEST_NODE] = {0};
    SPI_TRY(spi_pool_status(&scratch));
    const int count = spi_rank_in_nodes(saddle, saddle->is_pressure, rank);
    double lead[SPI_WIDEST_NODE] = {0}; /* of the reached rows over the others */
    for (int32_t i = saddle->own.first; count > 0 && i < saddle->own.end; i++)
        if (!saddle->is_pressure[i] && !spi_row_is_lone(saddle->k, i))
            lead[rank[i]] += saddle->group[i] == SPI_DETECTED_OTHERS ? -1 : 1;
    spi_reduce(saddle->ranks, SPI_SUM, SPI_WIDEST_NODE, lead);
    if (lead[0] <= 0)
        return SP_STATUS_OK;
    saddle->groups = SPI_DETECTED_OTHERS;
    for (int r = 0; r < count; r++)
        group[r] = (int16_t)(lead[r] < 0 ? saddle->groups++ : 0);
    for (int32_t i = 0; i < n; i++)
        if (!saddle->is_pressure[i]) {
            saddle->group[i] = group[rank[i]];
            saddle->field[i] = group[rank[i]] == SPI_DETECTED_VELOCITIES ? 0 : SPI_OTHER;
        }
    return SP_STATUS_OK;
}

/* Without fields, the unknowns that no constraint reaches are judged apart from the velocities:
 * a temperature must not hide behind them, nor they behind it. */
static sp_status group_detected(spi_saddle *saddle)
{
    const spi_csr *k = saddle->k;
    int16_t *group = saddle->group;
    double velocities = 0, others = 0;
    for (int32_t i = 0; i < k->rows; i++)
        group[i] = saddle->is_pressure[i] ? SPI_DETECTED_PRESSURES : SPI_DETECTED_OTHERS;
    for (int32_t i = 0; i < k->rows; i++)
        for (int64_t p = k->start[i]; saddle->is_pressure[i] && p < k->start[i + 1]; p++)
            if (k->val[p] != 0 && group[k->col[p]] == SPI_DETECTED_OTHERS)
                group[k->col[p]] = SPI_DETECTED_VELOCITIES;
    for (int32_t i = saddle->own.first; i < saddle->own.end; i++) {
        velocities += group[i] == SPI_DETECTED_VELOCITIES;
        if (group[i] == SPI_DETECTED_OTHERS && spi_row_is_lone(k, i))
            group[i] = SPI_DETECTED_VELOCITIES;
        others += group[i] == SPI_DETECTED_OTHERS;
    }
    spi_fetch_int16(saddle->ranks, group);
    velocities = spi_sum(saddle->ranks, velocities);
    others = spi_sum(saddle->ranks, others);
    const bool apart = velocities > 0 && others >= FIELD_SHARE * velocities;
    saddle->groups = SPI_DETECTED_OTHERS + apart;
    for (int32_t i = 0; !apart && i < k->rows; i++)
        if (group[i] == SPI_DETECTED_OTHERS)
            group[i] = SPI_DETECTED_VELOCITIES;
    return apart ? separate_others(saddle) : SP_STATUS_OK;
}

static sp_status label_unstated(spi_saddle *saddle, const spi_roles *roles)
{
    if (roles->count > 0)
        return SPI_FAIL(SP_STATUS_OUT_OF_ORDER,
                        "roles are stated, but no fields; call sp_system_set_fields or its like");
    if (saddle->leading < 0)
        SPI_TRY(spi_detect_constraints(saddle));
    for (int32_t i = 0; i < saddle->k->rows; i++) {
        if (saddle->leading >= 0)
            saddle->is_pressure[i] = (int8_t)(i >= saddle->leading);
        saddle->field[i] = saddle->is_pressure[i] ? SPI_PRESSURE : 0;
    }
    return group_detected(saddle);
}

sp_status spi_saddle_find_fields(spi_saddle *saddle, const spi_fields *fields,
                                 const spi_roles *roles, int dim)
{
    spi_pool *pool = &saddle->pool;
    const int32_t leading = saddle->leading, n = saddle->k->rows;
    const bool stated = fields->kind != SPI_FIELDS_UNSTATED;
    saddle->field = SPI_NEW(pool, int8_t, n);
    saddle->is_pressure = SPI_NEW(pool, int8_t, n);
    saddle->group = SPI_NEW(pool, int16_t, n);
    SPI_TRY(spi_pool_status(pool));
    saddle->components = saddle->groups = 1;
    SPI_TRY(stated ? apply_stated(saddle, fields, roles) : label_unstated(saddle, roles));
    SPI_TRY(spi_find_border(saddle));
    SPI_TRY(spi_find_components(saddle, dim, !stated && leading < 0));

    for (int32_t i = 0; i < n; i++) {
        saddle->is_pressure[i] = (int8_t)(saddle->field[i] == SPI_PRESSURE);
        if (leading >= 0 && saddle->is_pressure[i] != (i >= leading))
            return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                            "the fields make unknown %d (from 0) a %s, but K11 has %d rows", i,
                            saddle->is_pressure[i] ? "pressure" : "velocity", leading);
        if (saddle->field[i] == SPI_OTHER) {
            saddle->field[i] = (int8_t)(saddle->components - 1);
            saddle->others++;
        }
    }
    SPI_TRY(spi_subset_select(pool, n, saddle->is_pressure, 0, 0, &saddle->velocity));
    SPI_TRY(spi_subset_select(pool, n, saddle->is_pressure, 1, 1, &saddle->pressure));
    saddle->own_velocities =
        spi_own_among(saddle->ranks, saddle->velocity.size, saddle->velocity.index);
    saddle->own_pressures =
        spi_own_among(saddle->ranks, saddle->pressure.size, saddle->pressure.index);
    if (saddle->own_velocities.total == 0)
        return SPI_FAIL(SP_STATUS_BAD_ARGUMENT,
                        "every unknown counts as a pressure; a saddle-point system needs a leading "
                        "block, so state the fields");
    return SP_STATUS_OK;
}
