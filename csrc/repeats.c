#include "ofdm_grid.h"

#include "common/fused.h"
#include "common/lane_fft.h"
#include "common/segment_sums.h"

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
    size_t depth = step / (size_t)vectors;
    size_t at = 0;
    UNROLL
    for (int v = 0; v < vectors; v++) {
        for (size_t k = 0; k < depth; k++, at += LANES) {
            size_t early_at = min_size(at, left);
            size_t late_at = min_size(at + lag, left);
            prefetch(x + 2 * late_at, FETCH_AHEAD, 2 * LANES);
            vc early = load_some_complex(x + 2 * early_at, left - early_at);
            vc late = load_some_complex(x + 2 * late_at, left - late_at);
            vc product = fused_mulc(late, early);
            parts[PRODUCT_RE] = k ? parts[PRODUCT_RE] + product.re : product.re;
            parts[PRODUCT_IM] = k ? parts[PRODUCT_IM] + product.im : product.im;
            add_moments(parts + EARLY, early, !k);
            add_moments(parts + LATE, late, !k);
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

/* In place: the first three rows become each segment's covariance and twice its variance. */
static void remove_means(float *sums, const float *late, size_t stride, size_t count,
                         size_t samples)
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
    size_t step = pattern->step;
    size_t lag = pattern->lag_samples;
    size_t length = pattern->segment_steps;
    size_t n_starts = n_positions + (size_t)pattern->segment_starts[pattern->n_segments - 1];
    size_t n_samples = (n_starts + length) * step + lag;
    size_t shared = lag % step ? 0 : lag / step;
    size_t n_steps = n_starts + length + shared;
    size_t stride = (n_steps / MAX_LANES + 3) * MAX_LANES;
    work = aligned(work);
    for (size_t m = 0; m < n_steps + LANES; m += LANES) {
        size_t done = min_size(m * step, n_samples);
        size_t left = n_samples - done;
        /* The commonest case, with constants that let the compiler drop every test of `left`. */
        if (step == 8 && shared && left >= 8 * LANES + lag)
            sum_steps(x + 2 * done, SIZE_MAX, 8, lag & UINT32_MAX, LANES < 8 ? LANES : 8, LATE,
                      work + m, stride);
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
            covariance.re =
                fused(load(at + PRODUCT_RE * stride), splat(pattern->signs[i]), covariance.re);
            covariance.im =
                fused(load(at + PRODUCT_IM * stride), splat(pattern->signs[i]), covariance.im);
            variance += load(at + EARLY * stride);
        }
        store_some_complex(coherence + 2 * m, cscale(covariance, 2 / variance), n_positions - m);
    }
}

INLINE float power_at(const float *x, size_t m)
{
    return x[2 * m] * x[2 * m] + x[2 * m + 1] * x[2 * m + 1];
}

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

int sdr_estimate_at_peaks(const float *coherence, size_t n, const int64_t *peaks, size_t n_peaks,
                          int64_t first, int64_t step, size_t lag, int64_t to_window,
                          int64_t *positions, struct sdr_ofdm_sync *result)
{
    for (size_t i = 0; i < n_peaks; i++) {
        size_t m = (size_t)peaks[i];
        if (m >= n)
            return 0;
        double angle = atan2f(coherence[2 * m + 1], coherence[2 * m]);
        double cfo_cycles = angle / (2 * M_PI * (double)lag);
        positions[i] = first + step * peaks[i];
        result[i] = (struct sdr_ofdm_sync){.rough_start = (double)positions[i],
                                           .rough_cfo_cycles = cfo_cycles,
                                           .coherence = sqrtf(power_at(coherence, m)),
                                           .window = positions[i] + to_window,
                                           .cfo_cycles = cfo_cycles};
    }
    return 1;
}

/* exp(2 pi j cycles k) for k from `first` on, one in each lane. */
INLINE vc carrier(double cycles, size_t first)
{
    return phasor(to_turn(cycles * (double)first) + (vu)LANE_INDEX * to_turn(cycles));
}

/* The least-squares DC. Each window's mean is DC plus the symbol's own mean times that window's
 * phasor. Where the phasors are nearly alike, telling the two apart would amplify the noise without
 * limit. A ridge of noise over signal (the MMSE choice) then gives all to DC. */
INLINE void fit_dc(const float *x, const float *phasors, size_t n_repeats, size_t stride, size_t n,
                   double coherence, float *dc)
{
    vc sums = {splat(0), splat(0)};
    vc derotated_sums = sums;
    double p[2] = {0}; /* This is the sum of the phasors. */
    for (size_t r = 0; r < n_repeats; r++) {
        vc sum = {splat(0), splat(0)};
        for (size_t k = 0; k < n; k += LANES)
            sum = cadd(sum, load_some_complex(x + 2 * (r * stride + k), n - k));
        sums = cadd(sums, sum);
        derotated_sums = cadd(derotated_sums, fused_mulc(sum, csplat(phasors + 2 * r)));
        p[0] += phasors[2 * r];
        p[1] += phasors[2 * r + 1];
    }
    double total[2] = {lane_sum(sums.re), lane_sum(sums.im)};
    double derotated[2] = {lane_sum(derotated_sums.re), lane_sum(derotated_sums.im)};
    double count = (double)n_repeats;
    double ridged = count + fmax((1 - coherence) / fmax(coherence, 1e-3), count * 1e-3);
    double scale = 1 / ((double)n * (count * ridged - p[0] * p[0] - p[1] * p[1]));
    dc[0] = (float)((ridged * total[0] - p[0] * derotated[0] + p[1] * derotated[1]) * scale);
    dc[1] = (float)((ridged * total[1] - p[0] * derotated[1] - p[1] * derotated[0]) * scale);
}

int sdr_average_repeats(const float *x, int64_t origin, size_t n_samples,
                        const struct sdr_ofdm_sync *syncs, size_t n_bursts, const float *signs,
                        size_t n_repeats, size_t stride, size_t n, float wanted_power,
                        float *phasors, float *symbols, struct sdr_ofdm_sync *result)
{
    int64_t last_start = (int64_t)n_samples - (int64_t)((n_repeats - 1) * stride + n);
    for (size_t b = 0; b < n_bursts; b++)
        if (syncs[b].window < origin || syncs[b].window - origin > last_start)
            return 0;
    for (size_t b = 0; b < n_bursts; b++, symbols += 2 * n) {
        struct sdr_ofdm_sync *sync = memcpy(result + b, syncs + b, sizeof *sync);
        const float *first = x + 2 * (sync->window - origin);
        const float *later = x + 2 * (syncs[min_size(b + 3, n_bursts - 1)].window - origin);
        for (size_t r = 0; r < n_repeats; r += LANES) {
            vc advance = carrier(sync->cfo_cycles * (double)stride, r);
            store_complex(phasors + 2 * r, cscale(advance, load_some(signs + r, n_repeats - r)));
        }
        fit_dc(first, phasors, n_repeats, stride, n, sync->coherence, sync->fitted_dc);
        vf energy = splat(0);
        vf average_energy = splat(0);
        for (size_t k = 0; k < n; k += LANES) {
            vf inside = choose(LANE_INDEX < (int)(n - k), splat(1), splat(0));
            vc dc = cscale(csplat(sync->fitted_dc), inside);
            vc sum = {splat(0), splat(0)};
            for (size_t r = 0; r < n_repeats; r++) {
                prefetch(later, 2 * (r * stride + k), 2 * LANES);
                vc received = csub(load_some_complex(first + 2 * (r * stride + k), n - k), dc);
                sum = cadd(sum, fused_mulc(received, csplat(phasors + 2 * r)));
                energy += fused_power(received);
            }
            vf share = splat(1 / (float)n_repeats);
            sum = fused_mulc(sum, cscale(carrier(sync->cfo_cycles, k), share));
            average_energy += fused_power(sum);
            store_some_complex(symbols + 2 * k, sum, n - k);
        }
        float power = lane_sum(energy) / (float)(n * n_repeats);
        sync->gain = sqrtf(wanted_power / fmaxf(power, 1e-30f));
        for (size_t k = 0; k < 2 * n; k += LANES)
            store_some(symbols + k, load_some(symbols + k, 2 * n - k) * sync->gain, 2 * n - k);
        double unrepeated = fmax(power - lane_sum(average_energy) / (float)n, 1e-60);
        double significance = power_at(sync->fitted_dc, 0) * (double)(n * (n_repeats - 1));
        sync->dc_significance = (float)fmin(significance / (2 * unrepeated), FLT_MAX);
    }
    return 1;
}

/* Correlates each lane with the symbol. Returns the sum of its profile's squares, and leaves the
 * profile in the real parts of *taps. */
INLINE vf profile_lanes(vc *lanes, size_t n, const float *spectrum, const float *twiddles,
                        vc **taps)
{
    vc *bins = lane_fft(lanes, lanes + n, n, twiddles);
    for (size_t k = 0; k < n; k++)
        bins[k] = swap_parts(fused_mulc(bins[k], csplat(spectrum + 2 * k)));
    *taps = lane_fft(bins, bins == lanes ? lanes + n : lanes, n, twiddles);
    vf score = splat(0);
    for (vc *tap = *taps; tap < *taps + n; tap++) {
        tap->re = fused_power(*tap);
        score += tap->re * tap->re;
    }
    return score;
}

/* Puts one row into some lanes, from `lowest` up, with each lane's trial offset taken out. */
INLINE void load_trials(const float *row, size_t n, const vc *carriers, int lowest, vc *lanes)
{
    vi is_its = LANE_INDEX >= lowest;
    for (size_t k = 0; k < n; k++) {
        vc trial = fused_mulc(csplat(row + 2 * k), carriers[k]);
        lanes[k] = lowest ? (vc){choose(is_its, trial.re, lanes[k].re),
                                 choose(is_its, trial.im, lanes[k].im)}
                          : trial;
    }
}

void sdr_search_offsets(const float *symbols, const struct sdr_ofdm_sync *syncs, size_t n_bursts,
                        size_t n, const float *spectrum, double spacing, int reach,
                        const float *twiddles, float *work, float *profiles,
                        struct sdr_ofdm_sync *result)
{
    vc *lanes = aligned(work);
    vc *carriers = lanes + 2 * n;
    for (size_t b = 0; b < n_bursts; b++) {
        result[b] = syncs[b];
        result[b].sharpness = -1; /* Until the end, this holds the best sum of squares. */
    }
    for (int first = -reach; first <= reach; first += LANES) {
        /* Each lane tries one offset. If few are left, several bursts share the lanes. */
        int offsets = 1;
        while (offsets < LANES && first + offsets <= reach)
            offsets *= 2;
        size_t together = LANES / (size_t)offsets;
        vu step = (vu)((LANE_INDEX & (offsets - 1)) + first) * to_turn(spacing);
        for (size_t k = 0; k < n; k++)
            carriers[k] = phasor(step * (uint32_t)k);
        for (size_t lower = 0; lower < n_bursts; lower += together) {
            size_t upper = min_size(lower + together, n_bursts);
            for (size_t b = lower; b < upper; b++)
                load_trials(symbols + 2 * b * n, n, carriers, (int)(b - lower) * offsets, lanes);
            vc *taps;
            vf scores = profile_lanes(lanes, n, spectrum, twiddles, &taps);
            for (size_t b = lower; b < upper; b++) {
                int lowest = (int)(b - lower) * offsets;
                int winner = -1;
                for (int i = 0; i < offsets && first + i <= reach; i++)
                    if (!(scores[lowest + i] <= result[b].sharpness)) {
                        winner = lowest + i;
                        result[b].sharpness = scores[winner];
                        result[b].cfo_cycles = syncs[b].cfo_cycles + (first + i) * spacing;
                    }
                for (size_t k = 0; winner >= 0 && k < n; k++)
                    profiles[b * n + k] = taps[k].re[winner];
            }
        }
    }
    for (size_t b = 0; b < n_bursts; b++) {
        vf sums = splat(0);
        for (size_t k = 0; k < n; k += LANES)
            sums += load_some(profiles + b * n + k, n - k);
        double sum = lane_sum(sums);
        result[b].sharpness = (float)(result[b].sharpness * (double)n / (sum * sum + 1e-30));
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
    vf highest = splat(0);
    vf places = splat((float)expected);
    float falloff = 0.8f / ((float)n * (float)n);
    for (int k = 0; k < n; k += LANES) {
        vi away = LANE_INDEX + (k - expected % n);
        away += (n & (away < -n / 2)) - (n & (away >= n - n / 2));
        vf weighed = load_some(profile + k, (size_t)(n - k)) *
                     (1 - falloff * to_float(away) * to_float(away));
        places = choose(weighed > highest, to_float(away + expected), places);
        highest = vmax(weighed, highest);
    }
    int best = 0;
    for (int lane = 1; lane < LANES; lane++)
        best = highest[lane] > highest[best] ? lane : best;
    return (int)places[best];
}

/* A tap outside the prefix leaks in proportion to its distance from it. The window moves on while
 * that lowers the total, with a slight pull that centres the peak when nothing else decides. */
static int best_shift(const float *profile, int n, int peak, int prefix, int reach)
{
    int shift = peak - prefix;
    float early = 0;
    float late = 0;
    float pull = 0.004f * tap(profile, n, peak) / (float)(prefix + 1);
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

void sdr_place_windows(const float *profiles, const struct sdr_ofdm_sync *syncs, size_t n_bursts,
                       int n, int expected, int prefix, int reach, struct sdr_ofdm_sync *result)
{
    for (size_t b = 0; b < n_bursts; b++, profiles += n) {
        int peak = strongest_tap(profiles, n, expected);
        float before = sqrtf(tap(profiles, n, peak - 1));
        float after = sqrtf(tap(profiles, n, peak + 1));
        float bend = 2 * sqrtf(tap(profiles, n, peak)) - before - after;
        float offset = bend > 0 ? (after - before) / (2 * bend) : 0;
        int shift = best_shift(profiles, n, peak, prefix, reach);
        result[b] = syncs[b];
        result[b].window += shift;
        result[b].delay = peak - shift + (double)fmaxf(fminf(offset, 1), -1);
    }
}
