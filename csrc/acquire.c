#include "common/lane_fft.h"

enum {
    REPEATS = 13,
    LAGS = 3,            /* The metric compares repeats that are up to so many apart. */
    MAX_PERIOD = 16,
    MAX_REACH = 15,
    ROTATIONS = 64,      /* So many rotations from one repeat to the next are tried. */
    PROBED_SAMPLES = 32, /* They are judged by so many samples of each repeat. */
    PERIODS_AT_ONCE = 8,
    CHUNK = 608,         /* The metric is made for so many symbols at a time, to stay in cache. */
    ROOM = CHUNK + 24 * MAX_PERIOD,
};

/* This is Barker-13. As a constant, it unrolls the sums into plain additions and subtractions. */
static const float SIGNS[REPEATS] = {1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1};

void sdr_remove_means(float *x, size_t n_blocks, size_t width)
{
    for (size_t block = 0; block < n_blocks; block++, x += 2 * width) {
        vc sum = load_complex(x);
        for (size_t k = LANES; k < width; k += LANES)
            sum = cadd(sum, load_complex(x + 2 * k));
        vf re = splat(lane_sum(sum.re) / (float)width), im = splat(lane_sum(sum.im) / (float)width);
        vf mean = zip_low(re, im);
        for (size_t k = 0; k < 2 * width; k += LANES) {
            vf rest = load(x + k) - mean;
            store(x + k, (vf)((vi)rest & (vabs(rest) >= 1e-15f)));
        }
    }
}

/* The on-time and the midway samples of LANES symbols, of which `left` exist. */
INLINE void load_t2(const float *t2, size_t left, vc *on, vc *mid)
{
    vc low = load_some_complex(t2, 2 * left);
    vc high = {splat(0), splat(0)};
    if (2 * left > LANES)
        high = load_some_complex(t2 + 2 * LANES, 2 * left - LANES);
    *on = (vc){evens(low.re, high.re), evens(low.im, high.im)};
    *mid = (vc){odds(low.re, high.re), odds(low.im, high.im)};
}

/* sums[k] = the sum over i of x[k + i * period] * SIGNS[i] * SIGNS[i + lag], for k < count. Sums a
 * period apart share their loads, and the sums and differences of neighbouring terms. */
INLINE void sum_repeats(const float *x, size_t lag, size_t period, size_t count, float *sums)
{
    size_t terms = REPEATS - lag;
    for (size_t first = 0; first < count; first += PERIODS_AT_ONCE * period)
        for (size_t k = first; k < first + period; k += LANES) {
            vf column[PERIODS_AT_ONCE + REPEATS];
            _Pragma("GCC unroll 32") for (size_t i = 0; i < PERIODS_AT_ONCE + terms - 1; i++)
                column[i] = load(x + k + i * period);
            UNROLL
            for (size_t row = 0; row < PERIODS_AT_ONCE; row++) {
                vf sum = {0};
                UNROLL
                for (size_t i = 0; i < terms; i += 2) {
                    float sign = SIGNS[i] * SIGNS[i + lag];
                    vf pair = column[row + i];
                    if (i + 1 < terms)
                        pair += column[row + i + 1] * (sign * SIGNS[i + 1] * SIGNS[i + 1 + lag]);
                    sum = i ? sum + pair * sign : pair * sign;
                }
                store(sums + k + row * period, sum);
            }
        }
}

/* The sum of `period` neighbours: whole runs of four from `fours`, and the rest one by one. */
INLINE vf sum_period(const float *singles, const float *fours, size_t period)
{
    vf total = load(fours);
    size_t j = 4;
    for (; j + 4 <= period; j += 4)
        total += load(fours + j);
    for (; j < period; j++)
        total += load(singles + j);
    return total;
}

typedef struct {
    float terms[ROOM], singles[ROOM];
} window_sum;

/* Readies `sum_period(singles + k, terms + k)`, the signed sum of the window from k on. */
INLINE void sum_windows(window_sum *w, size_t lag, size_t period, size_t count)
{
    sum_repeats(w->terms, lag, period, count + period - 1, w->singles);
    for (size_t k = 0; k < count + period; k += LANES) {
        const float *x = w->singles + k;
        store(w->terms + k, load(x) + load(x + 1) + (load(x + 2) + load(x + 3)));
    }
}

typedef struct {
    float parts[4][ROOM], scale[ROOM], metric[ROOM];
    window_sum re, im;
} __attribute__((aligned(64))) metric_work;

/* Adds one lag's term to the metric. Meanwhile it fetches the samples from `next` on. */
INLINE void add_lag(metric_work *w, size_t lag, size_t period, size_t count, const float *next)
{
    size_t length = REPEATS * period;
    size_t later = lag * period;
    for (size_t k = 0; k + later < count + length - 1; k += LANES) {
        vc products[2];
        UNROLL
        for (int half = 0; half < 2; half++) {
            const float *re = w->parts[2 * half] + k, *im = w->parts[2 * half + 1] + k;
            vc now = {load(re), load(im)};
            vc then = {load(re + later), load(im + later)};
            products[half] = cmulc(now, then);
        }
        vc sum = cadd(products[0], products[1]);
        store(w->re.terms + k, sum.re);
        store(w->im.terms + k, sum.im);
    }
    sum_windows(&w->re, lag, period, count);
    sum_windows(&w->im, lag, period, count);
    float weight = (float)(length * length) / (float)(length - later);
    for (size_t k = 0; k < count; k += LANES) {
        if (lag == 1)
            prefetch(next, 4 * k, 4 * LANES);
        vc sum = {sum_period(w->re.singles + k, w->re.terms + k, period),
                  sum_period(w->im.singles + k, w->im.terms + k, period)};
        vf share = cpower(cscale(sum, load(w->scale + k))) * weight;
        store(w->metric + k, lag > 1 ? load(w->metric + k) + share : share);
    }
}

INLINE void measure_repetition(const float *t2, size_t n_out, size_t period, metric_work *w,
                               float *metric)
{
    for (size_t first = 0; first < n_out; first += CHUNK) {
        size_t count = min_size(CHUNK, n_out - first);
        size_t span = count + REPEATS * period - 1;
        for (size_t k = 0; k < span; k += LANES) {
            vc on, mid;
            load_t2(t2 + 4 * (first + k), span - k, &on, &mid);
            store(w->parts[0] + k, on.re);
            store(w->parts[1] + k, on.im);
            store(w->parts[2] + k, mid.re);
            store(w->parts[3] + k, mid.im);
            store(w->re.terms + k, cpower(on) + cpower(mid));
        }
        sum_windows(&w->re, 0, period, count);
        for (size_t k = 0; k < count; k += LANES) {
            vf energy = sum_period(w->re.singles + k, w->re.terms + k, period);
            store(w->scale + k, 1 / (energy + 1e-30f));
        }
        UNROLL
        for (size_t lag = 1; lag <= LAGS; lag++)
            add_lag(w, lag, period, count, t2 + 4 * (first + span));
        memcpy(metric + first, w->metric, count * sizeof *metric);
    }
}

void sdr_repetition_metric(const float *t2, size_t n_out, size_t period, float *metric)
{
    metric_work work = {0};
    if (period == 13) /* This is the usual one, and a constant makes every stride one too. */
        measure_repetition(t2, n_out, 13, &work, metric);
    else
        measure_repetition(t2, n_out, period, &work, metric);
}

/* By how many 1 / ROTATIONS of a cycle, at most `most` either way, the repeats rotate from each to
 * the next: the rotation at which they add up to the most energy, over the samples from x on. */
INLINE int best_rotation(const float *x, size_t period, int most, const float *twiddles)
{
    vf energies[ROTATIONS] = {{0}};
    for (size_t k = 0; k < PROBED_SAMPLES; k += LANES) {
        vc repeats[ROTATIONS] = {0};
        vc spare[ROTATIONS];
        for (size_t r = 0; r < REPEATS; r++)
            repeats[r] = cscale(load_complex(x + 2 * (k + 2 * period * r)), splat(SIGNS[r]));
        const vc *sums = lane_fft(repeats, spare, ROTATIONS, twiddles);
        for (size_t rotation = 0; rotation < ROTATIONS; rotation++)
            energies[rotation] += cpower(sums[rotation]);
    }
    int best = 0;
    float most_energy = 0;
    for (int rotation = -most; rotation <= most; rotation++) {
        float energy = lane_sum(energies[rotation & (ROTATIONS - 1)]);
        if (energy > most_energy) {
            most_energy = energy;
            best = rotation;
        }
    }
    return best;
}

void sdr_match_repeats(const float *t2, size_t n_rows, const float *sequence, size_t period,
                       size_t reach, double max_offset, const float *twiddles, float *powers,
                       double *offsets)
{
    size_t width = 2 * (REPEATS * period + reach);
    size_t delays = 2 * reach + 1;
    int most = (int)(max_offset * (double)(period * ROTATIONS)) + 1;
    for (size_t row = 0; row < n_rows; row++, t2 += 2 * width, powers += delays) {
        int rotation = best_rotation(t2 + 2 * (reach + period - PROBED_SAMPLES / 2), period,
                                     most < ROTATIONS / 2 ? most : ROTATIONS / 2, twiddles);
        /* The repeats are folded into one, with that rotation and their signs undone. */
        float re[2 * (MAX_REACH + MAX_PERIOD + MAX_LANES)] = {0};
        float im[2 * (MAX_REACH + MAX_PERIOD + MAX_LANES)] = {0};
        for (size_t k = 0; k < 2 * (reach + period); k += LANES) {
            vc sum = {splat(0), splat(0)};
            for (int r = 0; r < REPEATS; r++) {
                size_t at = k + 2 * period * (size_t)r;
                vc twiddle = csplat(twiddles + 2 * (rotation * r & (ROTATIONS - 1)));
                vc back = cscale(twiddle, splat(SIGNS[r]));
                sum = cadd(sum, cmul(load_some_complex(t2 + 2 * at, width - at), back));
            }
            store(re + k, sum.re);
            store(im + k, sum.im);
        }
        /* The rotation tells the offset but for whole cycles in a period. A wrong number of those
         * smears each path over the delays, and with echoes can still peak higher. */
        double best = -1;
        int lowest = rotation - (rotation + most) / ROTATIONS * ROTATIONS;
        for (int alias = lowest; alias <= most; alias += ROTATIONS) {
            double offset = alias / (double)(period * ROTATIONS);
            double squares = 0;
            uint32_t step = to_turn(offset);
            float taps[2 * MAX_PERIOD], tried[2 * MAX_REACH + 2];
            for (size_t j = 0; j < period; j += LANES) {
                vc ramp = phasor(((vu)LANE_INDEX + (uint32_t)j) * step);
                vc sent = load_some_complex(sequence + 2 * j, period - j);
                store_complex(taps + 2 * j, cmul(sent, ramp));
            }
            for (size_t k = 0; k < delays; k += LANES) {
                vc sum = {splat(0), splat(0)};
                for (size_t j = 0; j < period; j++) {
                    vc received = {load(re + k + 2 * j), load(im + k + 2 * j)};
                    sum = cadd(sum, cmulc(received, csplat(taps + 2 * j)));
                }
                store(tried + k, cpower(sum));
            }
            for (size_t k = 0; k < delays; k++)
                squares += (double)tried[k] * tried[k];
            if (!(squares <= best)) {
                best = squares;
                offsets[row] = offset;
                memcpy(powers, tried, delays * sizeof *powers);
            }
        }
    }
}

size_t sdr_local_peaks(const float *x, size_t n, size_t before, size_t after, float threshold,
                       int64_t *found)
{
    size_t n_found = 0;
    for (size_t k = before; k + after < n; k++) {
        if (k + LANES <= n && !any(load(x + k) > threshold)) {
            k += LANES - 1;
            continue;
        }
        if (!(x[k] > threshold))
            continue;
        size_t later = 1;
        size_t earlier = 1;
        while (later + LANES <= after && !any(load(x + k + later) > x[k]))
            later += LANES;
        while (later <= after && x[k + later] <= x[k])
            later++;
        if (later > after) {
            while (earlier + LANES <= before && !any(load(x + k - earlier - (LANES - 1)) >= x[k]))
                earlier += LANES;
            while (earlier <= before && x[k - earlier] < x[k])
                earlier++;
            if (earlier > before)
                found[n_found++] = (int64_t)k;
        }
        if (before >= after) /* What lies between cannot top x[k]. */
            k += later - 1;
    }
    return n_found;
}

void sdr_symbol_rate_line(const float *t2, size_t n_rows, size_t width, size_t n_blocks,
                          size_t block_symbols, float *powers, float *lines)
{
    vf alternate = to_float(1 - (LANE_INDEX & 2));
    float scale = 1 / (float)block_symbols;
    for (size_t row = 0; row < n_rows; row++)
        for (size_t block = 0; block < n_blocks; block++, lines += 2) {
            const float *x = t2 + 2 * (row * width + 2 * block * block_symbols);
            vf squares = {0}, products = {0};
            for (size_t k = 0; k < 4 * block_symbols; k += LANES) {
                squares += load(x + k) * load(x + k);
                products += load(x + k) * load(x + k + 2);
            }
            *powers++ = lane_sum(squares) * scale / 2;
            lines[0] = lane_sum(squares * alternate) * scale;
            lines[1] = -lane_sum(products * alternate) * scale;
        }
}

INLINE float magnitude(const float *spectrum, size_t bin)
{
    return sqrtf(spectrum[2 * bin] * spectrum[2 * bin] +
                 spectrum[2 * bin + 1] * spectrum[2 * bin + 1]);
}

/* How far from the middle one of three magnitudes their parabola peaks, up to half a step. */
INLINE float parabola_peak(float below, float peak, float above)
{
    float bend = 2 * peak - below - above;
    float shift = bend > 0 ? (above - below) / (2 * bend) : 0;
    return shift > 0.5f ? 0.5f : shift < -0.5f ? -0.5f : shift;
}

INLINE void keep_strongest(const float *spectrum, size_t first, size_t end, vf *best, vi *where)
{
    for (size_t k = first; k < end; k += LANES) {
        vf power = cpower(load_some_complex(spectrum + 2 * k, end - k));
        *where = (vi)choose(power > *best, (vf)(LANE_INDEX + (int)k), (vf)*where);
        *best = vmax(*best, power);
    }
}

void sdr_strongest_bins(const float *spectra, size_t n_rows, size_t size, size_t reach,
                        double *bins, float *values)
{
    for (size_t row = 0; row < n_rows; row++, spectra += 2 * size) {
        vf best = {0};
        vi where = {0};
        keep_strongest(spectra, 0, reach + 1, &best, &where);
        keep_strongest(spectra, size - reach, size, &best, &where);
        int lane = 0;
        for (int i = 1; i < LANES; i++)
            lane = best[i] > best[lane] ? i : lane;
        size_t bin = (size_t)where[lane];
        float below = magnitude(spectra, bin ? bin - 1 : size - 1);
        float peak = magnitude(spectra, bin);
        float above = magnitude(spectra, bin + 1 < size ? bin + 1 : 0);
        bins[row] = (double)bin - (2 * bin > size ? (double)size : 0);
        bins[row] += parabola_peak(below, peak, above);
        memcpy(values + 2 * row, spectra + 2 * bin, 2 * sizeof *values);
    }
}

enum { OVERSAMPLING = 4, VECTORS_AT_ONCE = 4, BINS_AT_ONCE = VECTORS_AT_ONCE * LANES };

/* The periodogram's magnitudes at BINS_AT_ONCE bins from `first` on, by Horner's rule. */
INLINE void periodogram(const float *x, size_t n, int64_t first, double bin_cycles,
                        float *magnitudes)
{
    vc rotations[VECTORS_AT_ONCE];
    vc sums[VECTORS_AT_ONCE] = {0};
    for (int v = 0; v < VECTORS_AT_ONCE; v++) {
        uint32_t lowest = to_turn((double)(first + v * LANES) * bin_cycles);
        rotations[v] = phasor(lowest + (vu)LANE_INDEX * to_turn(bin_cycles));
    }
    for (size_t k = 0; k < n; k++) {
        UNROLL
        for (int v = 0; v < VECTORS_AT_ONCE; v++)
            sums[v] = cadd(cmul(sums[v], rotations[v]), csplat(x + 2 * k));
    }
    for (int v = 0; v < VECTORS_AT_ONCE; v++)
        store(magnitudes + v * LANES, vsqrt(cpower(sums[v])));
}

void sdr_periodogram_peaks(const sdr_rows *rows, double reach, double *frequencies,
                           float *magnitudes)
{
    for (size_t r = 0; r < rows->count; r++) {
        size_t n = row_length(rows, r);
        double bin_cycles = 1 / (double)(OVERSAMPLING * n);
        int64_t last = (int64_t)(reach / bin_cycles) + 1;
        frequencies[r] = 0;
        magnitudes[r] = 0;
        /* The first and the last bin of each pass are only neighbours, for the parabola. */
        for (int64_t first = -last - 1; first < last; first += BINS_AT_ONCE - 2) {
            float bins[BINS_AT_ONCE];
            periodogram(row_at(rows, r), n, first, bin_cycles, bins);
            for (int i = 1; i < BINS_AT_ONCE - 1 && first + i <= last; i++)
                if (bins[i] > magnitudes[r]) {
                    double shift = parabola_peak(bins[i - 1], bins[i], bins[i + 1]);
                    frequencies[r] = ((double)(first + i) + shift) * bin_cycles;
                    magnitudes[r] = bins[i];
                }
        }
    }
}
