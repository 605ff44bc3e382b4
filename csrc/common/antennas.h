/* Small complex matrices, one in each lane: the algebra of several antennas.
 * In memory a matrix is [row][column][width] complex numbers, with the subcarriers last. */

enum { MOST_RX = 4, MOST_TX = 2 };

/* Calls f(n, ...) with n a constant, so that its loops over the antennas are unrolled. */
#define WITH_ANTENNAS(n, f, ...)                                                                   \
    ((n) == 1 ? f(1, __VA_ARGS__)                                                                  \
              : (n) == 2 ? f(2, __VA_ARGS__) : (n) == 3 ? f(3, __VA_ARGS__) : f(4, __VA_ARGS__))
#define EACH(i, n) UNROLL for (int i = 0; i < (n); i++)

typedef struct {
    vc at[MOST_RX][MOST_RX];
} matrix;

INLINE vc czero(void) { return (vc){splat(0), splat(0)}; }
INLINE vc conjugate(vc a) { return (vc){a.re, -a.im}; }
INLINE vc cchoose(vi mask, vc yes, vc no)
{
    return (vc){choose(mask, yes.re, no.re), choose(mask, yes.im, no.im)};
}

/* Returns sum + a * b. */
INLINE vc add_product(vc sum, vc a, vc b)
{
    return (vc){fused(-a.im, b.im, fused(a.re, b.re, sum.re)),
                fused(a.im, b.re, fused(a.re, b.im, sum.im))};
}

/* Returns sum + a * conj(b). */
INLINE vc add_correlation(vc sum, vc a, vc b)
{
    return (vc){fused(a.im, b.im, fused(a.re, b.re, sum.re)),
                fused(-a.re, b.im, fused(a.im, b.re, sum.im))};
}

/* The subcarriers from c on, of a matrix in memory. */
INLINE void load_matrix(const float *p, int rows, int columns, size_t width, size_t c, matrix *m)
{
    EACH(i, rows)
    EACH(j, columns) m->at[i][j] = load_complex(p + 2 * ((size_t)(i * columns + j) * width + c));
}

INLINE void store_matrix(float *p, int rows, int columns, size_t width, size_t c, const matrix *m)
{
    EACH(i, rows)
    EACH(j, columns) store_complex(p + 2 * ((size_t)(i * columns + j) * width + c), m->at[i][j]);
}

/* A covariance R = L D L^H, where L is lower triangular with ones on its diagonal. */
typedef struct {
    vc lower[MOST_RX][MOST_RX];
    vf pivot[MOST_RX], inverse_pivot[MOST_RX];
} factors;

/* Reads only R's lower triangle. A singular R gets pivots that are just above its rounding. */
INLINE void factorise(int n, const matrix *r, factors *f)
{
    vc scaled[MOST_RX];
    EACH(i, n) {
        vf pivot = r->at[i][i].re;
        EACH(j, i) {
            scaled[j] = r->at[i][j];
            EACH(k, j) scaled[j] = csub(scaled[j], fused_mulc(scaled[k], f->lower[j][k]));
            f->lower[i][j] = cscale(scaled[j], f->inverse_pivot[j]);
            pivot -= fused_mulc(scaled[j], f->lower[i][j]).re;
        }
        f->pivot[i] = vmax(pivot, 1e-6f * r->at[i][i].re + 1e-35f);
        f->inverse_pivot[i] = 1 / f->pivot[i];
    }
}

/* In place, v = L^-1 v: each antenna less what those before it predict of its noise. */
INLINE void decorrelate(int n, const factors *f, vc *v)
{
    EACH(i, n)
    EACH(j, i) v[i] = csub(v[i], fused_mul(f->lower[i][j], v[j]));
}

/* In place, v = R^-1 v. */
INLINE void solve(int n, const factors *f, vc *v)
{
    decorrelate(n, f, v);
    EACH(back, n) {
        int i = n - 1 - back;
        v[i] = cscale(v[i], f->inverse_pivot[i]);
        EACH(j, back) v[i] = csub(v[i], fused_mulc(v[i + 1 + j], f->lower[i + 1 + j][i]));
    }
}

/* A Hermitian matrix of size n is packed into n^2 real rows: item [i][j] has the real part for
 * i >= j, and item [j][i] the imaginary part for i > j. Rows lie `stride` floats apart. */
INLINE vc load_packed(const float *p, int n, size_t stride, int i, int j)
{
    vf re = load(p + (size_t)(i * n + j) * stride);
    return (vc){re, i == j ? splat(0) : load(p + (size_t)(j * n + i) * stride)};
}

INLINE void store_packed(float *p, int n, size_t stride, int i, int j, vc x)
{
    store(p + (size_t)(i * n + j) * stride, x.re);
    if (i != j)
        store(p + (size_t)(j * n + i) * stride, x.im);
}
