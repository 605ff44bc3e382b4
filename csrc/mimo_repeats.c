#include "ofdm_grid.h"
#include "repeats.h"

#include "common/fused.h"
#include "common/segment_sums.h"

#include "common/antennas.h"

/* An antenna's power counts as so much more, which limits how deep a null can be. It also keeps the
 * rounding of pure DC from looking like a signal. */
#define LOADING 3e-5f
#define WHITENING_LOADING 1e-3f
enum { FETCH_AHEAD = 1024 };

/* The work space is rows of `stride` floats, with an item for each step. The samples lie in it by
 * their place in the step, so that a sum over a step is a sum of vectors. */
typedef struct {
    size_t step, lag, stride;
    float *samples;      /* [place][antenna][re, im] */
    float *lagged;       /* [antenna][antenna][re, im]: the products at the lag. */
    float *early, *late; /* The packed products at no lag, and then [antenna][re, im] sums. */
} step_sums;

INLINE vc load_pair(const float *rows, size_t stride, int i)
{
    return (vc){load(rows + 2 * (size_t)i * stride), load(rows + (2 * (size_t)i + 1) * stride)};
}

INLINE void store_pair(float *rows, size_t stride, int i, vc x)
{
    store(rows + 2 * (size_t)i * stride, x.re);
    store(rows + (2 * (size_t)i + 1) * stride, x.im);
}

INLINE void spread_samples(const float *const *x, size_t n, size_t n_steps, size_t step,
                           const step_sums *sums)
{
    for (size_t m = 0; m < n_steps + LANES; m += LANES)
        for (size_t a = 0; a < n; a++)
            for (size_t k = 0; k < step; k += LANES / 2) {
                vf square[LANES];
                EACH(lane, LANES) {
                    const float *first = x[a] + 2 * (step * min_size(m + lane, n_steps - 1) + k);
                    if (k % (MAX_LANES / 2) == 0)
                        prefetch(first, FETCH_AHEAD, 1);
                    square[lane] = load_some(first, 2 * (step - k));
                }
                transpose(square);
                float *rows = sums->samples + 2 * (k * n + a) * sums->stride + m;
                EACH(i, LANES / 2) {
                    vc sample = {square[2 * i], square[2 * i + 1]};
                    if (k + (size_t)i < step)
                        store_pair(rows, sums->stride, i * (int)n, sample);
                }
            }
}

/* Each antenna's sample `place` of the steps from m on. It may lie in a later step. */
INLINE void load_place(int n, const step_sums *sums, size_t m, size_t place, vc *x)
{
    const float *first = sums->samples + m + (place >> __builtin_ctzl(sums->step));
    int row = (int)(place & (sums->step - 1)) * n;
    EACH(a, n) x[a] = load_pair(first, sums->stride, row + a);
}

INLINE void sum_lagged(int n, const step_sums *sums, size_t n_steps)
{
    for (size_t m = 0; m < n_steps; m += LANES) {
        matrix total = {0};
        for (size_t k = 0; k < sums->step; k++) {
            vc early[MOST_RX], late[MOST_RX];
            load_place(n, sums, m, k, early);
            load_place(n, sums, m, k + sums->lag, late);
            EACH(i, n)
            EACH(j, n) total.at[i][j] = add_correlation(total.at[i][j], late[i], early[j]);
        }
        EACH(i, n)
        EACH(j, n) store_pair(sums->lagged + m, sums->stride, i * n + j, total.at[i][j]);
    }
}

INLINE void sum_moments(int n, const step_sums *sums, size_t n_steps, size_t lag, float *rows)
{
    size_t stride = sums->stride;
    for (size_t m = 0; m < n_steps; m += LANES) {
        matrix total = {0};
        vc means[MOST_RX] = {0};
        for (size_t k = 0; k < sums->step; k++) {
            vc x[MOST_RX];
            load_place(n, sums, m, k + lag, x);
            EACH(i, n) {
                means[i] = cadd(means[i], x[i]);
                EACH(j, i + 1) total.at[i][j] = add_correlation(total.at[i][j], x[i], x[j]);
            }
        }
        EACH(i, n) {
            store_pair(rows + (size_t)(n * n) * stride + m, stride, i, means[i]);
            EACH(j, i + 1) store_packed(rows + m, n, stride, i, j, total.at[i][j]);
        }
    }
}

/* Adds the segments from m on to C, with this sign, and twice to R. Their means are taken out. */
INLINE void add_segments(int n, const step_sums *sums, size_t m, float sign, float share, matrix *c,
                         matrix *r)
{
    size_t stride = sums->stride;
    vc early[MOST_RX], late[MOST_RX];
    EACH(i, n) {
        early[i] = load_pair(sums->early + (size_t)(n * n) * stride + m, stride, i);
        late[i] = load_pair(sums->late + (size_t)(n * n) * stride + m, stride, i);
    }
    EACH(i, n) {
        vc early_mean = cscale(early[i], splat(-share));
        vc late_mean = cscale(late[i], splat(-share));
        EACH(j, n) {
            vc lagged = load_pair(sums->lagged + m, stride, i * n + j);
            lagged = add_correlation(lagged, late_mean, early[j]);
            c->at[i][j] = cadd(c->at[i][j], cscale(lagged, splat(sign)));
        }
        EACH(j, i + 1) {
            vc both = cadd(load_packed(sums->early + m, n, stride, i, j),
                           load_packed(sums->late + m, n, stride, i, j));
            if (i == j)
                both.re *= 1 + LOADING;
            both = add_correlation(add_correlation(both, early_mean, early[j]), late_mean, late[j]);
            r->at[i][j] = cadd(r->at[i][j], both);
        }
    }
}

/* Returns trace(R^-1 C). */
INLINE vc whitened_trace(int n, const matrix *r, const matrix *c)
{
    factors f;
    factorise(n, r, &f);
    vc trace = czero();
    EACH(j, n) {
        vc column[MOST_RX];
        EACH(i, n) column[i] = c->at[i][j];
        solve(n, &f, column);
        trace = cadd(trace, column[j]);
    }
    return trace;
}

/* Directions that hold only noise count fully in the trace, and blur it at any SNR. Whitening by
 * what does not repeat, R - (C exp(-j angle) + its conjugate transpose) / 2, gives the SNR instead.
 * Returns SNR / (1 + SNR), as one antenna's coherence is. r holds 2 R, and is changed. */
INLINE vc weighed_by_snr(int n, vc trace, matrix *r, const matrix *c)
{
    vf size = vsqrt(fused_power(trace));
    vc turn = cscale(trace, -1 / (size + 1e-20f));
    EACH(i, n)
    EACH(j, i + 1) {
        vc sum = cadd(fused_mulc(c->at[i][j], turn), fused_mulc(turn, c->at[j][i]));
        r->at[i][j] = cadd(r->at[i][j], sum);
    }
    vc snr = cscale(whitened_trace(n, r, c), splat(2));
    return cscale(snr, 1 / (1 + vsqrt(fused_power(snr))));
}

INLINE void find_coherence(int n, const step_sums *sums, size_t n_positions,
                           const sdr_repeat_pattern *pattern, float threshold, float *coherence)
{
    size_t length = pattern->segment_steps;
    size_t n_starts = n_positions + (size_t)pattern->segment_starts[pattern->n_segments - 1];
    /* If the lag is a whole number of steps, the late moments are the early ones further on. */
    size_t shared = sums->lag % sums->step ? 0 : sums->lag / sums->step;
    sum_lagged(n, sums, n_starts + length);
    sum_moments(n, sums, n_starts + length + shared, 0, sums->early);
    if (!shared)
        sum_moments(n, sums, n_starts + length, sums->lag, sums->late);
    size_t n_rows = (size_t)(2 * n * n + (shared ? 1 : 2) * n * (n + 2));
    if (length == 10)
        sum_segments(sums->lagged, sums->stride, n_rows, n_starts + shared, 10);
    else
        sum_segments(sums->lagged, sums->stride, n_rows, n_starts + shared, length);
    float share = 1 / (float)(length * sums->step);
    for (size_t m = 0; m < n_positions; m += LANES) {
        matrix c = {0}, r = {0};
        for (size_t i = 0; i < pattern->n_segments; i++) {
            size_t start = m + (size_t)pattern->segment_starts[i];
            add_segments(n, sums, start, pattern->signs[i], share, &c, &r);
        }
        vc trace = cscale(whitened_trace(n, &r, &c), splat(2));
        vi is_candidate = fused_power(trace) > threshold * threshold;
        if (any(is_candidate))
            trace = cchoose(is_candidate, weighed_by_snr(n, trace, &r, &c), trace);
        store_some_complex(coherence + 2 * m, trace, n_positions - m);
    }
}

void sdr_mimo_coherence(const float *const *x, size_t n_rx, size_t n_positions,
                        const sdr_repeat_pattern *pattern, float threshold, float *work,
                        float *coherence)
{
    step_sums sums = {.step = pattern->step, .lag = pattern->lag_samples};
    size_t n_steps = n_positions + (size_t)pattern->segment_starts[pattern->n_segments - 1] +
                     pattern->segment_steps + sums.lag / sums.step;
    /* An odd number of cache lines keeps the rows from evicting each other. */
    sums.stride = ((n_steps / MAX_LANES + 3) | 1) * MAX_LANES;
    sums.samples = aligned(work);
    sums.lagged = sums.samples + 2 * n_rx * sums.step * sums.stride;
    sums.early = sums.lagged + 2 * n_rx * n_rx * sums.stride;
    sums.late = sums.early + (sums.lag % sums.step ? n_rx * (n_rx + 2) * sums.stride
                                                   : sums.lag / sums.step);
    switch (sums.step) { /* The commonest steps get code of their own. */
    case 8: spread_samples(x, n_rx, n_steps, 8, &sums); break;
    case 16: spread_samples(x, n_rx, n_steps, 16, &sums); break;
    default: spread_samples(x, n_rx, n_steps, sums.step, &sums);
    }
    WITH_ANTENNAS(n_rx, find_coherence, &sums, n_positions, pattern, threshold, coherence);
}

/* Adds weight (x - dc) (x - dc)^H over `length` samples, lane by lane. */
INLINE void add_covariance(int n, const float *const *x, const vc *dc, const vf *gains,
                           size_t length, float weight, matrix *total)
{
    for (size_t k = 0; k < length; k += LANES) {
        vf inside = choose(LANE_INDEX < (int)(length - k), splat(1), splat(0));
        vc y[MOST_RX];
        EACH(i, n) {
            y[i] = csub(load_some_complex(x[i] + 2 * k, length - k), dc[i]);
            y[i] = cscale(y[i], inside * gains[i]);
            vc weighted = cscale(y[i], splat(weight));
            EACH(j, i + 1) total->at[i][j] = add_correlation(total->at[i][j], weighted, y[j]);
        }
    }
}

INLINE void whiten(int n, const float *const *x, int64_t origin,
                   const struct sdr_ofdm_sync *const *syncs, size_t n_bursts, size_t n_repeats,
                   size_t stride, size_t length, const float *symbols, float *result)
{
    for (size_t b = 0; b < n_bursts; b++) {
        const float *windows[MOST_RX], *averages[MOST_RX];
        vc dc[MOST_RX], no_dc[MOST_RX] = {0};
        vf gains[MOST_RX], ones[MOST_RX];
        EACH(a, n) {
            dc[a] = csplat(syncs[a][b].fitted_dc);
            gains[a] = splat(syncs[a][b].gain);
            ones[a] = splat(1);
            averages[a] = symbols + 2 * ((size_t)a * n_bursts + b) * length;
        }
        matrix r = {0};
        for (size_t i = 0; i < n_repeats; i++) {
            int64_t first = syncs[0][b].window - origin + (int64_t)(i * stride);
            EACH(a, n) windows[a] = x[a] + 2 * first;
            add_covariance(n, windows, dc, gains, length, 1, &r);
        }
        float power = 0;
        EACH(a, n) power = fmaxf(power, lane_sum(r.at[a][a].re));
        add_covariance(n, averages, no_dc, ones, length, -(float)n_repeats, &r);
        EACH(i, n)
        EACH(j, i + 1) {
            float re = lane_sum(r.at[i][j].re) + (i == j ? WHITENING_LOADING * power + 1e-20f : 0);
            r.at[i][j] = (vc){splat(re), splat(lane_sum(r.at[i][j].im))};
        }
        factors f;
        factorise(n, &r, &f);
        EACH(a, n) gains[a] = vsqrt(f.inverse_pivot[a]);
        for (size_t k = 0; k < length; k += LANES) {
            vc y[MOST_RX];
            EACH(a, n) y[a] = load_some_complex(averages[a] + 2 * k, length - k);
            decorrelate(n, &f, y);
            EACH(a, n) {
                float *target = result + (averages[a] - symbols) + 2 * k;
                store_some_complex(target, cscale(y[a], gains[a]), length - k);
            }
        }
    }
}

void sdr_mimo_whiten(const float *const *x, size_t n_rx, int64_t origin,
                     const struct sdr_ofdm_sync *const *syncs, size_t n_bursts, size_t n_repeats,
                     size_t stride, size_t n, const float *symbols, float *result)
{
    WITH_ANTENNAS(n_rx, whiten, x, origin, syncs, n_bursts, n_repeats, stride, n, symbols, result);
}
