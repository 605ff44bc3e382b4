#include "common/known_symbols.h"

enum {
    BLOCK = 32, /* The phase is estimated once for so many symbols. */
    SPAN = 128, /* The level is measured over so many. */
};

/* The Kalman filter's state is the phase in radians, and its change in a block. Their covariance
 * matrix is [pp pc; pc cc]. */
typedef struct {
    double phase, change, pp, pc, cc;
} estimate;

/* The time update moves the state on by one block. */
INLINE estimate predicted(estimate e, double phase_wander, double change_wander)
{
    return (estimate){e.phase + e.change, e.change, e.pp + 2 * e.pc + e.cc + phase_wander,
                      e.pc + e.cc, e.cc + change_wander};
}

/* The measurement update. `score` is the log-likelihood's slope in phase, and `information` its
 * curvature. */
INLINE estimate corrected(estimate e, double score, double information)
{
    double keep = 1 / (1 + e.pp * information);
    return (estimate){e.phase + e.pp * keep * score, e.change + e.pc * keep * score, e.pp * keep,
                      e.pc * keep, e.cc - e.pc * e.pc * information * keep};
}

/* What undoes the gain and the phase of LANES symbols, and what turns that on to the next LANES. */
typedef struct {
    vc factor, step;
} derotator;

/* Starts at a block's first symbol. `phase` is that at its middle. */
INLINE derotator derotator_of(vc gain, double phase, double change)
{
    vf blocks = (to_float(LANE_INDEX) - (BLOCK - 1) / 2.f) * (1.f / BLOCK);
    uint32_t centre = (uint32_t)(int64_t)(phase * (0x1p31 / M_PI));
    vf turn = vclamp(splat((float)(change * (0x1p31 / M_PI))), 0x1.fp30f);
    vc first = phasor(centre + (vu)truncated(blocks * turn));
    return (derotator){cmulc(gain, first), phasor((vu)truncated(turn * ((float)LANES / BLOCK)))};
}

INLINE vc derotated(vc received, derotator *d)
{
    vc result = cmul(received, d->factor);
    d->factor = cmulc(d->factor, d->step);
    return result;
}

/* The soft decision, or the known symbol. Lanes from `left` on get 0. */
INLINE vc expected(vc received, vc known, size_t left, vf reliability, int bits, vf *variance)
{
    /* A symbol of no constellation is taken to be Gaussian. */
    vf half_doubt = 0.5f / (1 + reliability);
    decision d = bits ? decide(received, reliability, bits)
                      : (decision){cscale(received, 1 - 2 * half_doubt), half_doubt, half_doubt};
    vi unknown = (cpower(known) == 0) & (LANE_INDEX < (int)min_size(left, LANES));
    *variance = choose(unknown, d.variance_re + d.variance_im, splat(0));
    return (vc){choose(unknown, d.mean.re, known.re), choose(unknown, d.mean.im, known.im)};
}

/* The Kalman filter's pass through a row, which writes an estimate for each block. */
INLINE void filter_forward(const float *symbols, vc gain, known_row row, int bits, float noise,
                           const sdr_phase_settings *s, double phase_wander, double change_wander,
                           estimate *filtered)
{
    float reliability = 1 / noise;
    float room[2 * BLOCK];
    estimate e = {.pp = s->first_phase_variance + s->first_phase_share * noise,
                  .cc = (s->first_frequency_variance + s->first_frequency_share * noise) *
                        BLOCK * BLOCK};
    /* A decided symbol tells less of the phase than a known one, by the ratio of these two. */
    double squared_scores = 1e-9;
    double squared_errors = 1e-9;
    double forgetting = 1 / s->worth_blocks;
    slip_watch watch = {.threshold = s->slip_threshold, .knee = s->slip_knee};
    for (size_t first = 0; first < row.n; first += BLOCK, filtered++) {
        size_t count = min_size(BLOCK, row.n - first);
        const float *known = known_symbols(row, first, count, room);
        vf scores = {0}, squares = {0}, errors = {0}, known_power = {0}, decided_power = {0};
        derotator d = derotator_of(gain, e.phase, e.change);
        vc pilot_sum = {splat(0), splat(0)};
        for (size_t k = 0; k < count; k += LANES) {
            vc received = load_some_complex(symbols + 2 * (first + k), count - k);
            vc sent = load_some_complex(known + 2 * k, count - k);
            vf variance;
            vf zero = splat(0);
            received = derotated(received, &d);
            vc mean = expected(received, sent, count - k, splat(reliability), bits, &variance);
            vf score = cmulc(received, mean).im;
            vi unknown = cpower(sent) == 0;
            scores += choose(unknown, score, zero);
            squares += choose(unknown, score * score, zero);
            errors += choose(unknown, cpower(csub(received, mean)) + variance, zero);
            decided_power += choose(unknown, cpower(mean) + variance, zero);
            known_power += cpower(sent);
            pilot_sum = cadd(pilot_sum, cmulc(received, sent));
        }
        squared_scores += 2 * lane_sum(squares) - squared_scores * forgetting;
        squared_errors += lane_sum(errors) - squared_errors * forgetting;
        double worth = squared_scores < squared_errors ? squared_scores / squared_errors : 1;
        double n_known = lane_sum(known_power);
        double weight = 2 * reliability;
        float pilot_re = lane_sum(pilot_sum.re);
        float pilot_im = lane_sum(pilot_sum.im);
        /* While the phase is in doubt, decisions may well be pulling to another rotation. Their
         * weight is exp(-doubt), from the first three terms of its reciprocal's series. */
        double doubt = s->doubt_weight * symmetry(bits) * symmetry(bits) * e.pp;
        double trust = 1 / (1 + doubt + doubt * doubt / 2);
        e = corrected(e, weight * (pilot_im + trust * lane_sum(scores)),
                      weight * (n_known + trust * worth * lane_sum(decided_power)));
        if (n_known > 0)
            e.phase += (M_PI / 4) * watch_pilot(&watch, pilot_re, pilot_im, reliability, bits);
        *filtered = e;
        e = predicted(e, phase_wander, change_wander);
    }
}

/* Rauch, Tung and Striebel's backward pass. Only phases and changes are updated. */
INLINE void smooth(estimate *blocks, size_t n_blocks, double phase_wander, double change_wander)
{
    for (size_t b = n_blocks - 1; b--;) {
        estimate *e = blocks + b;
        estimate next = predicted(*e, phase_wander, change_wander);
        double scale = 1 / (next.pp * next.cc - next.pc * next.pc);
        double phase_gap = e[1].phase - next.phase;
        double change_gap = e[1].change - next.change;
        double u = (next.cc * phase_gap - next.pc * change_gap) * scale;
        double v = (next.pp * change_gap - next.pc * phase_gap) * scale;
        e->phase += (e->pp + e->pc) * u + e->pc * v;
        e->change += (e->pc + e->cc) * u + e->cc * v;
    }
}

INLINE void derotate_row(const float *x, size_t n, vc gain, const estimate *blocks, float *y)
{
    for (size_t first = 0; first < n; first += BLOCK, blocks++) {
        size_t end = min_size(first + BLOCK, n);
        derotator d = derotator_of(gain, blocks->phase, blocks->change);
        for (size_t k = first; k < end; k += LANES) {
            vc received = load_some_complex(x + 2 * k, n - k);
            store_some_complex(y + 2 * k, derotated(received, &d), n - k);
        }
    }
}

void sdr_track_phase(const sdr_rows *symbols, const float *inverse_gains, const sdr_rows *training,
                     const float *pilots, const int64_t *bits, const float *noise,
                     const double *wander, const sdr_phase_settings *settings, double *work,
                     const sdr_rows *locked, double *frequencies)
{
    estimate *blocks = (estimate *)work;
    for (size_t r = 0; r < locked->count; r++) {
        size_t n = row_length(locked, r);
        size_t n_blocks = (n + BLOCK - 1) / BLOCK;
        frequencies[r] = 0;
        if (!n)
            continue;
        const float *x = row_at(symbols, r);
        vc gain = csplat(inverse_gains + 2 * r);
        known_row row = known_of(training, pilots, r, n);
        double phase_wander = wander[2 * r] * BLOCK;
        double change_wander = wander[2 * r + 1] * BLOCK * BLOCK * BLOCK;
        if (bits[r] == 2) /* A constant unrolls the decisions. */
            filter_forward(x, gain, row, 2, noise[r], settings, phase_wander, change_wander,
                           blocks);
        else
            filter_forward(x, gain, row, (int)bits[r], noise[r], settings, phase_wander,
                           change_wander, blocks);
        smooth(blocks, n_blocks, phase_wander, change_wander);
        derotate_row(x, n, gain, blocks, row_at(locked, r));
        if (n_blocks > 1)
            frequencies[r] = (blocks[n_blocks - 1].phase - blocks[0].phase) /
                             (2 * M_PI * BLOCK * (double)(n_blocks - 1));
    }
}

/* The sums behind an sdr_fit, over the spans so far. */
typedef struct {
    double squares;
    double levels, squared_levels;
    vc before, after;
    vf phase_error, phase_correlation, largest_error;
    float worst_span, power_change, timing_change;
} fit_sums;

INLINE float larger_square(float largest, float sum, size_t count)
{
    float square = sum * sum / (float)count;
    return square > largest ? square : largest;
}

INLINE void fit_span(const float *symbols, const float *known, size_t count, float noise, int bits,
                     fit_sums *sums)
{
    /* Zeros stand before and after the span. */
    float means_re[SPAN + 2 * LANES] __attribute__((aligned(64)));
    float means_im[SPAN + 2 * LANES] __attribute__((aligned(64)));
    float turns[SPAN + LANES] __attribute__((aligned(64)));
    vc errors[SPAN / LANES];
    vf zero = splat(0), reliability = splat(1 / noise);
    vf squares = zero, excess = zero, powers = zero, largest = sums->largest_error;
    size_t k = 0;
    for (; k < count; k += LANES) {
        vf variance;
        vc received = load_some_complex(symbols + 2 * k, count - k);
        vc sent = load_some_complex(known + 2 * k, count - k);
        vc mean = expected(received, sent, count - k, reliability, bits, &variance);
        vc error = errors[k / LANES] = csub(received, mean);
        vc along = cmulc(error, mean);
        squares += cpower(error) + variance;
        excess += along.re - variance;
        powers += cpower(received);
        largest = vmax(largest, cpower(error));
        store(means_re + LANES + k, mean.re);
        store(means_im + LANES + k, mean.im);
        store(turns + k, along.im);
    }
    store(means_re, zero);
    store(means_im, zero);
    store(means_re + LANES + k, zero);
    store(means_im + LANES + k, zero);
    store(turns + k, zero);
    vc before = {zero, zero}, after = before;
    for (k = 0; k < count; k += LANES) {
        const float *re = means_re + LANES + k, *im = means_im + LANES + k, *t = turns + k;
        vc error = errors[k / LANES];
        before = cadd(before, cmulc(error, (vc){load(re - 1), load(im - 1)}));
        after = cadd(after, cmulc(error, (vc){load(re + 1), load(im + 1)}));
        sums->phase_error += load(t) * load(t);
        sums->phase_correlation +=
            load(t) * ((load(t + 1) + load(t + 2)) + (load(t + 3) + load(t + 4)));
    }
    double level = lane_sum(excess);
    float surplus = lane_sum(powers) - (1 + noise) * (float)count;
    float squared_error = lane_sum(squares);
    float mean_error = (squared_error + (float)(SPAN - count) * noise) / SPAN;
    sums->worst_span = mean_error > sums->worst_span ? mean_error : sums->worst_span;
    sums->squares += squared_error;
    sums->levels += level;
    sums->squared_levels += level * level;
    sums->before = cadd(sums->before, before);
    sums->after = cadd(sums->after, after);
    sums->largest_error = largest;
    sums->power_change = larger_square(sums->power_change, surplus, count);
    sums->timing_change = larger_square(sums->timing_change, lane_sum(before.re - after.re), count);
}

INLINE double power_of_sum(vc x)
{
    double re = lane_sum(x.re), im = lane_sum(x.im);
    return re * re + im * im;
}

void sdr_measure_fit(const sdr_rows *symbols, const sdr_rows *training, const float *pilots,
                     const int64_t *bits, const float *noise, sdr_fit *fits)
{
    float room[2 * SPAN];
    for (size_t r = 0; r < symbols->count; r++) {
        const float *x = row_at(symbols, r);
        known_row row = known_of(training, pilots, r, row_length(symbols, r));
        fit_sums sums = {0};
        double spans = 0;
        for (size_t first = 0; first < row.n; first += SPAN, spans++) {
            size_t count = min_size(SPAN, row.n - first);
            const float *known = known_symbols(row, first, count, room);
            if (bits[r] == 2)
                fit_span(x + 2 * first, known, count, noise[r], 2, &sums);
            else
                fit_span(x + 2 * first, known, count, noise[r], (int)bits[r], &sums);
        }
        fits[r].squared_error = sums.squares;
        fits[r].leakage = power_of_sum(sums.before) + power_of_sum(sums.after);
        fits[r].level_change = spans ? sums.squared_levels - sums.levels * sums.levels / spans : 0;
        fits[r].phase_error = lane_sum(sums.phase_error);
        fits[r].phase_correlation = lane_sum(sums.phase_correlation);
        fits[r].largest_error = lane_max(sums.largest_error);
        fits[r].worst_span = sums.worst_span;
        fits[r].power_change = sums.power_change;
        fits[r].timing_change = sums.timing_change;
    }
}

/* The limit keeps a row's sum of squares finite. */
INLINE vc load_limited(const float *x, size_t left)
{
    vc received = load_some_complex(x, left);
    return (vc){vclamp(received.re, 1e12f), vclamp(received.im, 1e12f)};
}

void sdr_decision_errors(const sdr_rows *symbols, const int64_t *bits, const float *noise,
                         double *errors)
{
    for (size_t r = 0; r < symbols->count; r++) {
        const float *x = row_at(symbols, r);
        size_t n = row_length(symbols, r);
        vf energy = {0};
        for (size_t k = 0; k < n; k += LANES)
            energy += cpower(load_limited(x + 2 * k, n - k));
        vf scale = splat((float)sqrt((1. + noise[r]) * (double)n / (lane_sum(energy) + 1e-30)));
        vf squares = {0};
        for (size_t k = 0; k < n; k += LANES) {
            vc scaled = cscale(load_limited(x + 2 * k, n - k), scale);
            vf error = cpower(csub(scaled, decide_hard(scaled, (int)bits[r]).mean));
            squares += choose(LANE_INDEX < (int)min_size(n - k, LANES), error, splat(0));
        }
        errors[r] = lane_sum(squares);
    }
}
