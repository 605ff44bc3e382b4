#include "common/fused.h"
#include "common/lane_fft.h"

/* Rows of sums over each step. If the lag is a whole number of steps, the late samples' moments
 * are the early ones' further on, and their rows are not made. */
enum { PRODUCT_RE, PRODUCT_IM, EARLY, LATE = EARLY + 3, SUMS = LATE + 3 };
enum { MEAN_RE, MEAN_IM, ENERGY }; /* the moments */
enum { FETCH_AHEAD = 1024 };

INLINE void add_moments(vf *moments, vc x, int is_first)
{
    moments[MEAN_RE] = is_first ? x.re : moments[MEAN_RE] + x.re;
    moments[MEAN_IM] = is_first ? x.im : moments[MEAN_IM] + x.im;
    moments[ENERGY] = is_first ? fused_power(x) : moments[ENERGY] + fused_power(x);
}

/* Sums over each of LANES steps, from `left` samples and then zeros. They are spread over
 * `vectors` vectors, and neighbours are folded together as soon as both are there. */
INLINE void sum_steps(const float *x, size_t left, size_t step, size_t lag, int vectors, int rows,
                      float *sums, size_t sums_stride)
{
    vf waiting[5][SUMS], parts[SUMS] = {{0}};
    size_t depth = step / (size_t)vectors, at = 0;
    UNROLL
    for (int v = 0; v < vectors; v++) {
        for (size_t k = 0; k < depth; k++, at += LANES) {
            size_t early_at = min_size(at, left), late_at = min_size(at + lag, left);
            prefetch(x + 2 * late_at, FETCH_AHEAD, 2 * LANES);
            vc early = load_some_complex(x + 2 * early_at, left - early_at);
            vc late = load_some_complex(x + 2 * late_at, left - late_at);
            vc product = fused_mulc(late, early);
            parts[PRODUCT_RE] = k ? parts[PRODUCT_RE] + product.re : product.re;
            parts[PRODUCT_IM] = k ? parts[PRODUCT_IM] + product.im : product.im;
            add_moments(parts + EARLY, early, !k), add_moments(parts + LATE, late, !k);
        }
        int folds = __builtin_ctz(~(unsigned)v);
        UNROLL
        for (int s = 0; s < rows; s++) {
            UNROLL
            for (int fold = 0; fold < folds; fold++)
                parts[s] = evens(waiting[fold][s], parts[s]) + odds(waiting[fold][s], parts[s]);
            waiting[folds][s] = parts[s];
        }
    }
    UNROLL
    for (int s = 0; s < rows; s++)
        store(sums + s * sums_stride, parts[s]);
}

static void sum_any_steps(const float *x, size_t left, size_t step, size_t lag, float *sums,
                          size_t sums_stride)
{
    switch (min_size(step, LANES)) {
    case 1: sum_steps(x, left, step, lag, 1, SUMS, sums, sums_stride); break;
    case 2: sum_steps(x, left, step, lag, 2, SUMS, sums, sums_stride); break;
    case LANES: sum_steps(x, left, step, lag, LANES, SUMS, sums, sums_stride); break;
#if LANES > 8
    case 8: sum_steps(x, left, step, lag, 8, SUMS, sums, sums_stride); break;
#endif
    default: sum_steps(x, left, step, lag, 4, SUMS, sums, sums_stride);
    }
}

/* In place: each item of the rows becomes the sum of `length` from it on. */
INLINE void sum_segments(float *sums, size_t stride, size_t rows, size_t count, size_t length)
{
    for (float *row = sums; row < sums + rows * stride; row += stride)
        for (size_t m = 0; m < count; m += LANES) {
            vf total = load(row + m);
            UNROLL
            for (size_t k = 1; k < length; k++)
                total += load(row + m + k);
            store(row + m, total);
        }
}

/* In place: the first three rows become each segment's covariance and twice its variance. */
static void remove_means(float *sums, const float *late, size_t stride, size_t count, size_t samples)
{
    const float *early = sums + EARLY * stride;
    vf share = splat(1.f / (float)samples);
    for (size_t m = 0; m < count; m += LANES) {
        vc first = {load(early + MEAN_RE * stride + m), load(early + MEAN_IM * stride + m)};
        vc second = {load(late + MEAN_RE * stride + m), load(late + MEAN_IM * stride + m)};
        vf energy = load(early + ENERGY * stride + m) + load(late + ENERGY * stride + m);
        vc of_means = cscale(fused_mulc(second, first), share);
        store(sums + PRODUCT_RE * stride + m, load(sums + PRODUCT_RE * stride + m) - of_means.re);
        store(sums + PRODUCT_IM * stride + m, load(sums + PRODUCT_IM * stride + m) - of_means.im);
        /* The excess keeps the rounding of pure DC from looking like a signal. */
        store(sums + EARLY * stride + m,
              1.00002f * energy - (fused_power(first) + fused_power(second)) * share);
    }
}

void sdr_repeat_coherence(const float *x, size_t n_positions, const sdr_repeat_pattern *pattern,
                          float *work, float *coherence)
{
    size_t step = pattern->step, lag = pattern->lag_samples, length = pattern->segment_steps;
    size_t n_starts = n_positions + (size_t)pattern->segment_starts[pattern->n_segments - 1];
    size_t n_samples = (n_starts + length) * step + lag, shared = lag % step ? 0 : lag / step;
    size_t n_steps = n_starts + length + shared, stride = (n_steps / MAX_LANES + 3) * MAX_LANES;
    work = aligned(work);
    for (size_t m = 0; m < n_steps + LANES; m += LANES) {
        size_t done = min_size(m * step, n_samples), left = n_samples - done;
        if (step == 8 && shared && left >= 8 * LANES + lag) /* the commonest, with constants */
            sum_steps(x + 2 * done, SIZE_MAX, 8, lag & UINT32_MAX, LANES < 8 ? LANES : 8, LATE, work + m, stride);
        else
            sum_any_steps(x + 2 * done, left, step, lag, work + m, stride);
    }
    if (length == 10)
        sum_segments(work, stride, shared ? LATE : SUMS, n_starts + shared, 10);
    else
        sum_segments(work, stride, shared ? LATE : SUMS, n_starts + shared, length);
    const float *late = shared ? work + EARLY * stride + shared : work + LATE * stride;
    remove_means(work, late, stride, n_starts, length * step);
    for (size_t m = 0; m < n_positions; m += LANES) {
        vc covariance = {splat(0), splat(0)};
        vf variance = splat(1e-35f);
        for (size_t i = 0; i < pattern->n_segments; i++) {
            const float *at = work + m + pattern->segment_starts[i];
            covariance.re = fused(load(at + PRODUCT_RE * stride), splat(pattern->signs[i]), covariance.re);
            covariance.im = fused(load(at + PRODUCT_IM * stride), splat(pattern->signs[i]), covariance.im);
            variance += load(at + EARLY * stride);
        }
        store_some_complex(coherence + 2 * m, cscale(covariance, 2 / variance), n_positions - m);
    }
}

INLINE float power_at(const float *x, size_t m) { return x[2 * m] * x[2 * m] + x[2 * m + 1] * x[2 * m + 1]; }

INLINE int is_peak(const float *x, size_t m, size_t radius)
{
    float power = power_at(x, m);
    for (size_t d = 1; d <= radius; d++)
        if (power_at(x, m - d) >= power || power_at(x, m + d) > power)
            return 0;
    return 1;
}

size_t sdr_find_peaks(const float *x, size_t n, size_t radius, float threshold, int64_t *found)
{
    size_t n_found = 0;
    for (size_t m = radius; m + radius < n; m += LANES) {
        size_t left = n - radius - m;
        vf power = cpower(load_some_complex(x + 2 * m, left));
        vi hit = power > threshold;
        if (any(hit) && radius)
            hit &= (power > cpower(load_some_complex(x + 2 * (m - 1), left))) &
                   (power >= cpower(load_some_complex(x + 2 * (m + 1), left)));
        if (any(hit))
            for (size_t lane = 0; lane < min_size(LANES, left); lane++)
                if (hit[lane] && is_peak(x, m + lane, radius))
                    found[n_found++] = (int64_t)(m + lane);
    }
    return n_found;
}

INLINE vc turning(double cycles_a_sample, double first)
{
    uint32_t step = to_turn(cycles_a_sample);
    return phasor(to_turn(cycles_a_sample * first) + (vu)LANE_INDEX * step);
}

/* Each window's mean is DC plus the symbol's own mean, which turns and changes sign. Where it does
 * neither the two can't be told apart, and the ridge gives all to DC. */
static void fit_dc(const float *x, double cfo, const float *signs, size_t n_repeats, size_t stride,
                   size_t n, float *dc)
{
    double mean[2] = {0}, turned[2] = {0}, turns[2] = {0}, count = (double)n_repeats;
    for (size_t r = 0; r < n_repeats; r++) {
        vc sum = {splat(0), splat(0)}, turn = turning(cfo, (double)(r * stride));
        for (size_t k = 0; k < n; k += LANES)
            sum = cadd(sum, load_some_complex(x + 2 * (r * stride + k), n - k));
        double re = lane_sum(sum.re) / (double)n, im = lane_sum(sum.im) / (double)n;
        double c = signs[r] * turn.re[0], s = signs[r] * turn.im[0];
        mean[0] += re, mean[1] += im, turns[0] += c, turns[1] += s;
        turned[0] += re * c + im * s, turned[1] += im * c - re * s;
    }
    double ridged = count * 1.001;
    double determinant = count * ridged - turns[0] * turns[0] - turns[1] * turns[1];
    dc[0] = (float)((ridged * mean[0] - turns[0] * turned[0] + turns[1] * turned[1]) / determinant);
    dc[1] = (float)((ridged * mean[1] - turns[0] * turned[1] - turns[1] * turned[0]) / determinant);
}

void sdr_fold_repeats(const float *x, const int64_t *starts, const double *cfos, size_t n_bursts,
                      const float *signs, size_t n_repeats, size_t stride, size_t n, float *folded,
                      float *facts)
{
    for (size_t b = 0; b < n_bursts; b++, folded += 2 * n, facts += 4) {
        const float *first = x + 2 * starts[b];
        fit_dc(first, cfos[b], signs, n_repeats, stride, n, facts);
        vf power = splat(0), folded_power = splat(0);
        for (size_t k = 0; k < n; k += LANES) {
            vf inside = choose(LANE_INDEX < (int)(n - k), splat(1), splat(0));
            vc sum = {splat(0), splat(0)}, dc = cscale(csplat(facts), inside);
            for (size_t r = 0; r < n_repeats; r++) {
                vc heard = csub(load_some_complex(first + 2 * (r * stride + k), n - k), dc);
                vc turn = turning(cfos[b], (double)(r * stride + k));
                sum = cadd(sum, cscale(cmulc(heard, turn), splat(signs[r] / (float)n_repeats)));
                power += cpower(heard);
            }
            folded_power += cpower(sum);
            store_some_complex(folded + 2 * k, sum, n - k);
        }
        facts[2] = lane_sum(power) / (float)(n * n_repeats);
        facts[3] = lane_sum(folded_power) / (float)n;
    }
}

void sdr_match_offsets(const float *rows, size_t n_rows, size_t n, const float *spectrum,
                       double spacing, int reach, const float *twiddles, float *work, int32_t *best,
                       float *best_scores, float *profiles)
{
    vc *lanes = aligned(work), *turns = lanes + 2 * n;
    for (size_t row = 0; row < n_rows; row++)
        best_scores[row] = -1;
    for (int first = -reach; first <= reach; first += LANES) { /* an offset in each lane */
        vu step = (vu)(LANE_INDEX + first) * to_turn(spacing);
        for (size_t k = 0; k < n; k++)
            turns[k] = phasor(step * (uint32_t)k);
        for (size_t row = 0; row < n_rows; row++) {
            for (size_t k = 0; k < n; k++)
                lanes[k] = fused_mulc(csplat(rows + 2 * (row * n + k)), turns[k]);
            vc *bins = lane_fft(lanes, lanes + n, n, twiddles);
            for (size_t k = 0; k < n; k++)
                bins[k] = swap_parts(fused_mulc(bins[k], csplat(spectrum + 2 * k)));
            vc *taps = lane_fft(bins, bins == lanes ? lanes + n : lanes, n, twiddles);
            vf score = splat(0);
            for (size_t k = 0; k < n; k++) {
                taps[k].re = fused_power(taps[k]);
                score += taps[k].re * taps[k].re;
            }
            int winner = -1;
            for (int lane = 0; lane < LANES && first + lane <= reach; lane++)
                if (!(score[lane] <= best_scores[row]))
                    best_scores[row] = score[winner = lane];
            if (winner < 0)
                continue;
            best[row] = first + winner;
            for (size_t k = 0; k < n; k++)
                profiles[row * n + k] = taps[k].re[winner];
        }
    }
}

INLINE float tap(const float *profile, int n, int at)
{
    while (at < 0)
        at += n;
    while (at >= n)
        at -= n;
    return profile[at];
}

/* Some layouts give several equal peaks, so the one nearest to `expected` is favoured. */
static int strongest_tap(const float *profile, int n, int expected)
{
    int peak = expected;
    float highest = 0, falloff = 0.8f / ((float)n * (float)n);
    for (int d = -n / 2; d < n - n / 2; d++) {
        float weighed = tap(profile, n, expected + d) * (1 - falloff * (float)d * (float)d);
        if (weighed > highest)
            highest = weighed, peak = expected + d;
    }
    return peak;
}

/* A tap outside the prefix leaks in proportion to its distance from it. The window moves on while
 * that lowers the total, with a slight pull that centres the peak when nothing else decides. */
static int best_shift(const float *profile, int n, int peak, int prefix, int reach)
{
    int shift = peak - prefix;
    float early = 0, late = 0, pull = 0.004f * tap(profile, n, peak) / (float)(prefix + 1);
    for (int at = peak - reach; at <= shift; at++)
        early += tap(profile, n, at);
    for (int at = peak + 1; at <= peak + reach; at++)
        late += tap(profile, n, at);
    while (shift < peak && early + pull * (float)(2 * (shift - peak) + prefix + 1) < late) {
        shift++;
        if (shift >= peak - reach)
            early += tap(profile, n, shift);
        if (shift + prefix <= peak + reach)
            late -= tap(profile, n, shift + prefix);
    }
    return shift;
}

void sdr_place_windows(const float *profiles, size_t n_rows, int n, int expected, int prefix,
                       int reach, double *delays, int64_t *shifts)
{
    for (size_t row = 0; row < n_rows; row++, profiles += n) {
        int peak = strongest_tap(profiles, n, expected);
        float before = sqrtf(tap(profiles, n, peak - 1)), after = sqrtf(tap(profiles, n, peak + 1));
        float bend = 2 * sqrtf(tap(profiles, n, peak)) - before - after;
        float offset = bend > 0 ? (after - before) / (2 * bend) : 0;
        delays[row] = peak + (double)fmaxf(fminf(offset, 1), -1);
        shifts[row] = best_shift(profiles, n, peak, prefix, reach);
    }
}
