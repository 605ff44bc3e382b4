/* Linear detection of y = H x + noise, whose covariance is R. The methods are those of mimo.h.
 * All of them start from the matched filter z = H^H R^-1 y = G x + noise, with G = H^H R^-1 H. */

#define LEAST_GAIN 1e-12f /* It keeps a symbol in a perfect null finite. */

typedef struct {
    vc matched[MOST_TX][MOST_RX]; /* R^-1 H, transposed. */
    vf gain[MOST_TX];             /* G's diagonal. */
    vc cross;                     /* G[0][1]. */
    vc leak[MOST_TX];             /* So much of the other stream's z is taken from this one's. */
    vf reliability[MOST_TX], scale[MOST_TX]; /* The second is 1 / the first. */
} combiner;

INLINE int senders_of(int method) { return method == SDR_MRC ? 1 : 2; }
/* A block of so many OFDM symbols carries one symbol's worth of data cells for each sender. */
INLINE int rows_of_block(int method) { return method == SDR_ALAMOUTI ? 2 : 1; }

/* With c = G[0][1] / (G[1][1] + lambda), the unbiased x[0] is (z[0] - c z[1]) / r, and its
 * reliability is r = G[0][0] - c G[1][0]. Lambda is 0 for zero forcing, and 1 for MMSE. */
INLINE void make_combiner(int n, int method, const matrix *h, const factors *noise, combiner *w)
{
    int senders = senders_of(method);
    w->cross = czero();
    EACH(t, senders) {
        EACH(r, n) w->matched[t][r] = h->at[r][t];
        solve(n, noise, w->matched[t]);
        w->gain[t] = splat(0);
        EACH(r, n) w->gain[t] += fused_mulc(h->at[r][t], w->matched[t][r]).re;
    }
    if (senders == 2)
        EACH(r, n) w->cross = add_correlation(w->cross, h->at[r][1], w->matched[0][r]);
    EACH(t, senders) {
        vf reliability = w->gain[t];
        if (method == SDR_ALAMOUTI)
            reliability += w->gain[1 - t];
        if (method >= SDR_ZF) {
            vc cross = t ? conjugate(w->cross) : w->cross;
            w->leak[t] = cscale(cross, 1 / (w->gain[1 - t] + (method == SDR_ZF ? LEAST_GAIN : 1)));
            reliability -= fused_mulc(w->leak[t], cross).re;
        }
        w->reliability[t] = vmax(reliability, 1e-6f * w->gain[t] + LEAST_GAIN);
        w->scale[t] = 1 / w->reliability[t];
    }
}

/* One for each vector of columns, from H over `amplitude` and from R, as they lie in memory. */
INLINE void make_combiners(int n, int method, const struct sdr_ofdm_layout *layout, const float *h,
                           float amplitude, const float *noise, combiner *combiners)
{
    for (size_t c = 0; c < layout->n_carriers; c += LANES) {
        matrix gains, covariance;
        factors f;
        load_matrix(h, n, senders_of(method), layout->width, c, &gains);
        EACH(r, n)
        EACH(t, senders_of(method)) gains.at[r][t] = cscale(gains.at[r][t], splat(amplitude));
        load_matrix(noise, n, n, layout->width, c, &covariance);
        factorise(n, &covariance, &f);
        make_combiner(n, method, &gains, &f, combiners + c / LANES);
    }
}

/* The matched filter's outputs, turned back by a phasor. The antennas lie `stride` floats apart. */
INLINE void match(int n, int senders, const combiner *w, const float *y, size_t stride, vc turn,
                  vc *z)
{
    EACH(t, senders) z[t] = czero();
    EACH(r, n) {
        vc cell = load_complex(y + (size_t)r * stride);
        EACH(t, senders) z[t] = add_correlation(z[t], cell, w->matched[t][r]);
    }
    EACH(t, senders) z[t] = fused_mulc(z[t], turn);
}

/* A block's symbols, from z[row][sender]. */
INLINE void separate(int method, const combiner *w, vc z[2][MOST_TX], vc *x)
{
    if (method == SDR_MRC) {
        x[0] = z[0][0];
    } else if (method == SDR_ALAMOUTI) {
        x[0] = cadd(z[0][0], conjugate(z[1][1]));
        x[1] = csub(z[1][0], conjugate(z[0][1]));
    } else {
        EACH(t, 2) x[t] = csub(z[0][t], fused_mul(w->leak[t], z[0][1 - t]));
    }
    EACH(t, senders_of(method)) x[t] = cscale(x[t], w->scale[t]);
}

/* phasors[c / LANES] = exp(j (phase + slope k)) for the columns from c on, whose bins are k.
 * It may write up to ABREAST - 1 more. */
INLINE void make_phasors(const struct sdr_ofdm_layout *layout, float phase, float slope,
                         vc *phasors)
{
    vf first = splat(phase * (float)(0.5 / M_PI));
    vf rate = splat(slope * (float)(0.5 / M_PI));
    for (size_t c = 0; c < layout->n_carriers; c += ABREAST * LANES) {
        vf cycles[ABREAST];
        EACH_ABREAST(i) {
            size_t at = min_size(c + (size_t)i * LANES, layout->width - LANES);
            cycles[i] = fused(load(layout->frequencies + at), rate, first);
        }
        quick_phasors(cycles, phasors + c / LANES);
    }
}

/* Calls f(n, method, ...) with both constant. Zero forcing and MMSE differ only in make_combiner,
 * which must be given the true method. */
#define WITH_METHOD(n, method, f, ...)                                                             \
    ((method) == SDR_MRC        ? WITH_ANTENNAS(n, f, SDR_MRC, __VA_ARGS__)                        \
     : (method) == SDR_ALAMOUTI ? WITH_ANTENNAS(n, f, SDR_ALAMOUTI, __VA_ARGS__)                   \
                                : WITH_ANTENNAS(n, f, SDR_MMSE, __VA_ARGS__))
