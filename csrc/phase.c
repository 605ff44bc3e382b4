#include "common/pilots.h"

enum { BLOCK = 32, SPAN = 128, FIT_FLOATS = 6 };

/* Radians squared a symbol: what ordinary oscillators wander by, with room to spare. */
#define PHASE_WANDER 3e-6
#define FREQUENCY_WANDER 1e-11

/* Phase in radians, its change in a block, and their covariance. */
typedef struct {
    double phase, change, pp, pc, cc;
} estimate;

typedef struct {
    const float *training, *pilots;
    size_t n, n_training;
} layout;

INLINE estimate predicted(estimate e, double phase_wander, double change_wander)
{
    return (estimate){e.phase + e.change, e.change, e.pp + 2 * e.pc + e.cc + phase_wander,
                      e.pc + e.cc, e.cc + change_wander};
}

/* `score` is the log-likelihood's slope in phase, and `information` its curvature. */
INLINE estimate corrected(estimate e, double score, double information)
{
    double keep = 1 / (1 + e.pp * information);
    return (estimate){e.phase + e.pp * keep * score, e.change + e.pc * keep * score, e.pp * keep,
                      e.pc * keep, e.cc - e.pc * e.pc * information * keep};
}

INLINE vc turned_back(vc heard, double phase, double change, size_t k)
{
    vf blocks = (to_float(LANE_INDEX + (int)k) - (BLOCK - 1) / 2.f) * (1.f / BLOCK);
    uint32_t centre = (uint32_t)(int64_t)(phase * (0x1p31 / M_PI));
    vi within = truncated(vclamp(blocks * (float)(change * (0x1p31 / M_PI)), 0x1p30f));
    return cmulc(heard, phasor(centre + (vu)within));
}

/* The soft decision, or the known symbol. Lanes from `left` on get 0. */
INLINE vc expected(vc heard, vc known, size_t left, vf reliability, int bits, vf *variance)
{
    vf half_doubt = 0.5f / (1 + reliability); /* with no constellation, as for a Gaussian symbol */
    decision d = bits ? decide(heard, reliability, bits)
                      : (decision){cscale(heard, 1 - 2 * half_doubt), half_doubt, half_doubt};
    vi unknown = (cpower(known) == 0) & (LANE_INDEX < (int)min_size(left, LANES));
    *variance = choose(unknown, d.variance_re + d.variance_im, splat(0));
    return (vc){choose(unknown, d.mean.re, known.re), choose(unknown, d.mean.im, known.im)};
}

INLINE void filter_forward(const float *symbols, layout row, int bits, float noise,
                           double phase_wander, double change_wander, estimate *filtered)
{
    float reliability = 1 / noise, room[2 * BLOCK];
    /* The preamble gave the start: vague here, as its symbols are weighed again. */
    estimate e = {0, 0, 0.05 + 0.1 * noise, 0, (1e-6 + 1e-5 * noise) * BLOCK * BLOCK};
    /* A decided symbol tells less of the phase than a known one, by the ratio of these two. */
    double squared_scores = 1e-9, squared_errors = 1e-9;
    slip_watch watch = {{0}};
    for (size_t first = 0; first < row.n; first += BLOCK, filtered++) {
        size_t count = min_size(BLOCK, row.n - first);
        const float *known =
            known_symbols(row.training, row.n_training, row.pilots, first, count, room);
        vf scores = {0}, squares = {0}, errors = {0}, known_power = {0}, decided_power = {0};
        vc pilot_sum = {splat(0), splat(0)};
        for (size_t k = 0; k < count; k += LANES) {
            vc heard = load_some_complex(symbols + 2 * (first + k), count - k);
            vc sent = load_some_complex(known + 2 * k, count - k);
            vf variance, zero = splat(0);
            heard = turned_back(heard, e.phase, e.change, k);
            vc mean = expected(heard, sent, count - k, splat(reliability), bits, &variance);
            vf score = cmulc(heard, mean).im;
            vi unknown = cpower(sent) == 0;
            scores += choose(unknown, score, zero);
            squares += choose(unknown, score * score, zero);
            errors += choose(unknown, cpower(csub(heard, mean)) + variance, zero);
            decided_power += choose(unknown, cpower(mean) + variance, zero);
            known_power += cpower(sent);
            pilot_sum = cadd(pilot_sum, cmulc(heard, sent));
        }
        squared_scores += 2 * lane_sum(squares) - squared_scores / 16;
        squared_errors += lane_sum(errors) - squared_errors / 16;
        double worth = squared_scores < squared_errors ? squared_scores / squared_errors : 1;
        double n_known = lane_sum(known_power), weight = 2 * reliability;
        float pilot_re = lane_sum(pilot_sum.re), pilot_im = lane_sum(pilot_sum.im);
        /* While the phase is in doubt, decisions may well be pulling to the wrong turn. */
        double doubt = 4 * symmetry(bits) * symmetry(bits) * e.pp;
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
        estimate *e = blocks + b, next = predicted(*e, phase_wander, change_wander);
        double scale = 1 / (next.pp * next.cc - next.pc * next.pc);
        double phase_gap = e[1].phase - next.phase, change_gap = e[1].change - next.change;
        double u = (next.cc * phase_gap - next.pc * change_gap) * scale;
        double v = (next.pp * change_gap - next.pc * phase_gap) * scale;
        e->phase += (e->pp + e->pc) * u + e->pc * v;
        e->change += (e->pc + e->cc) * u + e->cc * v;
    }
}

void sdr_track_phase(float *symbols, size_t n_rows, size_t n, const float *training,
                     size_t n_training, const float *pilots, int bits, const float *noise,
                     double *work, double *phases)
{
    size_t n_blocks = (n + BLOCK - 1) / BLOCK;
    estimate *blocks = (estimate *)work;
    for (size_t r = 0; n && r < n_rows; r++, symbols += 2 * n) {
        layout row = {training + 2 * r * n_training, pilots, n, n_training};
        /* A clean signal can afford a faster loop, and so follows more than oscillators do. */
        double haste = 1 + 0.1 / (noise[r] + 1e-4), phase_wander = PHASE_WANDER * BLOCK;
        double change_wander = FREQUENCY_WANDER * haste * BLOCK * BLOCK * BLOCK;
        if (bits == 2) /* a constant unrolls the decisions */
            filter_forward(symbols, row, 2, noise[r], phase_wander, change_wander, blocks);
        else
            filter_forward(symbols, row, bits, noise[r], phase_wander, change_wander, blocks);
        smooth(blocks, n_blocks, phase_wander, change_wander);
        for (size_t b = 0; b < n_blocks; b++) {
            size_t first = b * BLOCK, count = min_size(BLOCK, n - first);
            for (size_t k = 0; k < count; k += LANES) {
                float *at = symbols + 2 * (first + k);
                vc heard = load_some_complex(at, count - k);
                store_some_complex(at, turned_back(heard, blocks[b].phase, blocks[b].change, k),
                                   count - k);
            }
            *phases++ = blocks[b].phase;
        }
    }
}

INLINE void fit_span(const float *symbols, const float *known, size_t count, vf reliability,
                     int bits, float *fit)
{
    struct {
        float re[SPAN + 2 * LANES], im[SPAN + 2 * LANES];
    } __attribute__((aligned(64))) means = {0};
    vc errors[SPAN / LANES], before = {splat(0), splat(0)}, after = before;
    vf squares = {0}, excess = {0};
    for (size_t k = 0; k < count; k += LANES) {
        vf variance;
        vc heard = load_some_complex(symbols + 2 * k, count - k);
        vc sent = load_some_complex(known + 2 * k, count - k);
        vc mean = expected(heard, sent, count - k, reliability, bits, &variance);
        vc error = errors[k / LANES] = csub(heard, mean);
        squares += cpower(error) + variance;
        excess += cmulc(error, mean).re - variance;
        store(means.re + LANES + k, mean.re), store(means.im + LANES + k, mean.im);
    }
    for (size_t k = 0; k < count; k += LANES) {
        const float *re = means.re + LANES + k, *im = means.im + LANES + k;
        before = cadd(before, cmulc(errors[k / LANES], (vc){load(re - 1), load(im - 1)}));
        after = cadd(after, cmulc(errors[k / LANES], (vc){load(re + 1), load(im + 1)}));
    }
    vf sums[FIT_FLOATS] = {squares, excess, before.re, before.im, after.re, after.im};
    for (int i = 0; i < FIT_FLOATS; i++)
        fit[i] = lane_sum(sums[i]);
}

void sdr_measure_fit(const float *symbols, size_t n_rows, size_t n, const float *training,
                     size_t n_training, const float *pilots, int bits, const float *noise,
                     float *fits)
{
    float room[2 * SPAN];
    for (size_t r = 0; r < n_rows; r++, symbols += 2 * n, training += 2 * n_training)
        for (size_t first = 0; first < n; first += SPAN, fits += FIT_FLOATS) {
            size_t count = min_size(SPAN, n - first);
            const float *known = known_symbols(training, n_training, pilots, first, count, room);
            if (bits == 2)
                fit_span(symbols + 2 * first, known, count, splat(1 / noise[r]), 2, fits);
            else
                fit_span(symbols + 2 * first, known, count, splat(1 / noise[r]), bits, fits);
        }
}
