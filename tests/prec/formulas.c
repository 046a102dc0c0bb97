#include "formulas.h"

/* Sparse and random where rows and columns have the given kinds, with a dominant diagonal if
 * `diagonal`. */
static dense random_block(const model *m, bool pressure_rows, bool pressure_cols, double density,
                          bool symmetric, double diagonal)
{
    dense d = dense_zero(m->size);
    for (int j = 0; j < m->size; j++)
        for (int i = 0; i < m->size; i++)
            if ((m->field[i] == m->dim) == pressure_rows &&
                (m->field[j] == m->dim) == pressure_cols && i != j && fabs(uniform()) < density)
                AT(d, i, j) = uniform();
    if (symmetric)
        d = dense_sum(0.5, d, 0.5, dense_transpose(d));
    for (int i = 0; diagonal > 0 && i < m->size; i++)
        for (int j = 0; (m->field[i] == m->dim) == pressure_rows && j < m->size; j++)
            AT(d, i, i) += j == i ? diagonal : (fabs(AT(d, i, j)) + fabs(AT(d, j, i))) / 2;
    return d;
}

model random_model(int dim, bool symmetric)
{
    static const int sizes[] = {23, 19, 17}, pressures = 11;
    EXPECT(dim == 2 || dim == 3, "no such dimension");
    model m = {
        .dim = dim, .size = pressures, .alpha = 0.7, .beta = 0.3, .gamma = 0.4, .viscosity = 1.5};
    for (int c = 0; c < dim; c++)
        m.size += sizes[c];
    const int32_t *order = random_permutation(m.size);
    m.field = TEMPORARY(int32_t, m.size);
    m.velocity = dense_zero(m.size);
    m.pressure = dense_zero(m.size);
    for (int c = 0, k = 0; c <= dim; c++) {
        const dense own = c < dim ? (m.component[c] = dense_zero(m.size)) : m.pressure;
        for (int left = c < dim ? sizes[c] : pressures; left > 0; left--, k++) {
            m.field[order[k]] = c;
            AT(own, order[k], order[k]) = 1;
            AT(m.velocity, order[k], order[k]) = c < dim;
        }
    }
    m.a = random_block(&m, false, false, 0.1, symmetric, 1);
    m.bt = random_block(&m, false, true, 0.3, false, 0);
    m.b = dense_sum(symmetric ? 2 : 1, dense_transpose(m.bt), symmetric ? 0 : 0.2,
                    random_block(&m, true, false, 0.1, false, 0));
    m.c = random_block(&m, true, true, 0.2, true, 0.1);
    m.q = random_block(&m, true, true, 0.2, true, 1);
    m.ap = random_block(&m, true, true, 0.3, true, 1);
    m.fp = random_block(&m, true, true, 0.3, false, 1);
    m.x = random_block(&m, false, false, 0.05, true, 0.5);
    m.y = random_block(&m, true, true, 0.2, true, 0.5);
    return m;
}

static dense plus(dense a, dense b)
{
    return dense_sum(1, a, 1, b);
}

static dense times(double factor, dense a)
{
    return dense_sum(factor, a, 0, a);
}

static dense triple(dense a, dense b, dense c)
{
    return dense_product(dense_product(a, b), c);
}

/* The inverse of a block on the unknowns where `rest` is zero. */
static dense inverse(dense a, dense rest)
{
    return dense_sum(1, dense_inverse(plus(a, rest)), -1, rest);
}

static dense diagonal_of(dense a)
{
    const dense d = dense_zero(a.n);
    for (int i = 0; i < a.n; i++)
        AT(d, i, i) = AT(a, i, i);
    return d;
}

static dense sigma(const model *m, dense first, dense second)
{
    return plus(plus(first, second), dense_sum(1, m->bt, -1, m->b));
}

dense model_k(const model *m)
{
    return sigma(m, m->a, m->c);
}

/* alpha^(1 - d) times the product over the components. */
static dense dimensional(const model *m, double shift, dense last)
{
    dense p = plus(m->velocity, m->pressure);
    for (int i = 0; i < m->dim; i++) {
        const dense own = m->component[i], with_pressure = plus(own, m->pressure);
        const dense stage = sigma(m, dense_sum(shift, m->velocity, 1, m->a),
                                  i < m->dim - 1 ? times(m->alpha, m->pressure) : last);
        p = dense_product(p, plus(triple(with_pressure, stage, with_pressure),
                                  dense_sum(m->alpha, m->velocity, -m->alpha, own)));
    }
    return times(pow(m->alpha, 1 - m->dim), p);
}

static dense schur(const model *m)
{
    const dense d = inverse(diagonal_of(m->a), m->pressure), l = plus(triple(m->b, d, m->bt), m->c);
    if (strcmp(m->schur, "mass") == 0)
        return dense_sum(1 / m->viscosity, m->q, 1, m->c);
    if (strcmp(m->schur, "simple") == 0)
        return l;
    if (strcmp(m->schur, "pcd") == 0)
        return triple(m->ap, inverse(m->fp, m->velocity), m->q);
    return triple(l, inverse(plus(triple(m->b, triple(d, m->a, d), m->bt), m->c), m->velocity), l);
}

/* By components: the diagonal blocks of A, and the block upper triangle of the added term. */
static dense augmented_lagrangian(const model *m, bool by_components)
{
    const dense w = diagonal_of(m->q),
                added = times(m->gamma, triple(m->bt, inverse(w, m->velocity), m->b));
    const dense first = plus(m->a, added);
    for (int j = 0; by_components && j < m->size; j++)
        for (int i = 0; i < m->size; i++)
            if (m->field[i] != m->field[j])
                AT(first, i, j) = m->field[i] < m->field[j] ? AT(added, i, j) : 0;
    return plus(dense_sum(1, first, 2, m->bt), dense_sum(1 / m->gamma, w, 1, m->c));
}

dense formula(const model *m, const char *method)
{
    const double al = m->alpha, be = m->beta;
    const dense a = m->a, c = m->c, iu = m->velocity, ip = m->pressure;
    const dense h = dense_sum(0.5, a, 0.5, dense_transpose(a)), s = dense_sum(1, a, -1, h);
    const dense al_a = dense_sum(al, iu, 1, a), al_c = dense_sum(al, ip, 1, c),
                be_c = dense_sum(be, ip, 1, c);
    const dense al_2h = dense_sum(al, iu, 2, h);
#define METHOD(name, p)            \
    if (strcmp(method, name) == 0) \
    return p
    METHOD("none", plus(iu, ip));
    METHOD("ss", times(0.5, sigma(m, al_a, al_c)));
    METHOD("gss", times(0.5, sigma(m, al_a, be_c)));
    METHOD("mgss", formula(m, "gss"));
    METHOD("lss", times(0.5, sigma(m, a, al_c)));
    METHOD("dss", times(0.5, sigma(m, a, be_c)));
    METHOD("rss", sigma(m, a, al_c));
    METHOD("rmgss", sigma(m, a, be_c));
    METHOD("mss", times(0.5, sigma(m, al_2h, al_c)));
    METHOD("gmss", times(0.5, sigma(m, al_2h, be_c)));
    METHOD("ms", times(0.5, m->has_shifts ? sigma(m, plus(m->x, a), plus(m->y, c))
                                          : sigma(m, dense_sum(m->gamma, h, 1, a), be_c)));
    METHOD("sfhss",
           times(0.5, sigma(m, times(0.5 / al, dense_product(al_2h, dense_sum(al, iu, 2, s))),
                            dense_sum(be / 2, dense_product(m->b, m->bt), 1, c))));
    METHOD("hss", times(0.5 / al, dense_product(plus(dense_sum(al, iu, 1, h), al_c),
                                                sigma(m, dense_sum(al, iu, 1, s), times(al, ip)))));
    METHOD("dpss", times(0.5 / al,
                         dense_product(plus(al_a, al_c), sigma(m, times(al, iu), times(al, ip)))));
    METHOD("ppss", formula(m, "dpss"));
    METHOD("idpss", times(0.5 / al, dense_product(dense_sum(1, al_a, 2 * al, ip),
                                                  sigma(m, times(al, iu), c))));
    METHOD("aug",
           plus(dense_sum(1, a, 1 / al, dense_product(m->bt, m->b)), dense_sum(1, m->bt, -al, ip)));
    METHOD("ds", times(0.5, dimensional(m, al, al_c)));
    METHOD("mds", dimensional(m, al, al_c));
    METHOD("rdf", dimensional(m, 0, al_c));
    METHOD("mgrs", dimensional(m, 0, c));
    METHOD("schur_diagonal", plus(a, schur(m)));
    METHOD("schur_triangular", plus(plus(a, m->bt), schur(m)));
    METHOD("schur_full",
           dense_product(dense_sum(1, plus(iu, ip), -1, dense_product(m->b, inverse(a, ip))),
                         formula(m, "schur_triangular")));
    METHOD("al", augmented_lagrangian(m, false));
    METHOD("mal", augmented_lagrangian(m, true));
    fail_at(__FILE__, __LINE__, "the method %s has no dense formula yet", method);
}
