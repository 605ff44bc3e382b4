#include "common/known_symbols.h"

enum {
    MAX_TAPS = 32,
    TAP_FLOATS = 2 * MAX_TAPS,
    GROUP = 4,           /* The loops are corrected once for so many symbols, decided together. */
    PATIENCE_HOPS = 32,  /* A blind equaliser goes on so long after the last sign of a signal. */
    RELAXING_HOPS = 4,   /* These three are time constants: of taps that have no signal, */
    ERROR_SYMBOLS = 128, /* of the mean square decision error, */
    GAIN_SYMBOLS = 256,  /* and of the gain's trim. */
    MOST_PSK_BITS = 3,   /* A constellation of more bits is QAM. */
};

/* These are the values of sdr_lock_settings.rule. */
enum { FIXED, CMA, LMS, AUTO };

/* This value of sdr_lock_hint.found says that decisions at its phase are sound. */
enum { EYE_IS_OPEN = 2 };

/* These limits keep an impulse from throwing the loops far off. */
#define MOST_TAP 8.f
#define MOST_PHASE_ERROR 1.5f
#define MOST_GAIN_TRIM 0.3f
/* At this reliability, a soft decision is the nearest point. */
#define CERTAIN 1e9f

#define PARTNER(i) ((i) ^ 1)
#define SWAP_PARTS(x) SHUFFLE(vi, x, x, EACH_LANE(PARTNER, 0))

INLINE float group_sum(vf x) { return (x[0] + x[1]) + (x[2] + x[3]); }
INLINE double wrapped(double cycles) { return cycles - ((cycles + 0x1.8p52) - 0x1.8p52); }
INLINE uint32_t to_phase(double cycles) { return to_turn(wrapped(cycles)); }

/* Lane i < GROUP is the output for the window that starts i symbols into `t2`. */
INLINE vc filter(const float *t2, size_t count, const float *taps, size_t width)
{
    vf sign = to_float(2 * (LANE_INDEX & 1) - 1);
    vf sums[GROUP];
    UNROLL
    for (size_t i = 0; i < GROUP; i++) {
        const float *x = t2 + 4 * min_size(i, count - 1);
        vf by_re = {0}, by_im = {0};
        for (size_t k = 0; k < width; k += LANES) {
            by_re += load(x + k) * load(taps + k);
            by_im += load(x + k) * load(taps + TAP_FLOATS + k);
        }
        sums[i] = by_re + sign * SWAP_PARTS(by_im);
    }
    /* Each round halves the lanes that a sum is spread over, and keeps the sums in order. */
    vf re_low = evens(sums[0], sums[1]);
    vf re_high = evens(sums[2], sums[3]);
    vf im_low = odds(sums[0], sums[1]);
    vf im_high = odds(sums[2], sums[3]);
    vc y = {evens(re_low, re_high) + odds(re_low, re_high),
            evens(im_low, im_high) + odds(im_low, im_high)};
    UNROLL
    for (int spread = LANES / GROUP; spread > 1; spread /= 2)
        y = (vc){evens(y.re, y.re) + odds(y.re, y.re), evens(y.im, y.im) + odds(y.im, y.im)};
    return y;
}

/* taps += the sum over the group of error * conj(window). */
INLINE void adapt(const float *t2, size_t count, vc error, float *taps, size_t n_taps)
{
    vf sign = to_float(1 - 2 * (LANE_INDEX & 1));
    for (size_t k = 0; k < 2 * n_taps; k += LANES) {
        vf by_re = {0}, by_im = {0};
        UNROLL
        for (size_t i = 0; i < GROUP; i++) {
            vf x = load(t2 + 4 * min_size(i, count - 1) + k);
            by_re += x * error.re[i];
            by_im += x * error.im[i];
        }
        vf in_use = choose(LANE_INDEX + (int)k < (int)(2 * n_taps), splat(1), splat(0));
        vf re = by_re + SWAP_PARTS(by_im), im = by_im - SWAP_PARTS(by_re);
        re = choose(sign > 0, re, SWAP_PARTS(re));
        im = choose(sign > 0, im, SWAP_PARTS(im));
        store(taps + k, vclamp(load(taps + k) + re * in_use, MOST_TAP));
        store(taps + TAP_FLOATS + k, vclamp(load(taps + TAP_FLOATS + k) + im * in_use, MOST_TAP));
    }
}

/* Puts a loop that is off onto the carrier that was found, and decides whether the taps adapt. */
INLINE void take_hint(sdr_lock_state *s, sdr_lock_hint hint, double tolerance,
                      const sdr_lock_settings *set)
{
    int is_off = !s->found || fabs(s->frequency - hint.frequency) > tolerance;
    if (!s->found)
        s->sweep = 0;
    if (hint.found && is_off) {
        /* Of the phases that look alike, it takes the nearest. */
        int order = symmetry(set->bits);
        s->phase += wrapped((hint.phase - s->phase) * order) / order;
        s->frequency = hint.frequency;
    } else if (hint.found && hint.found != EYE_IS_OPEN && s->error > set->open_error) {
        s->phase += atan2f(-s->raised_im, -s->raised_re) / (8 * M_PI);
    }
    s->raised_re = s->raised_im = 0;
    /* Echoes weaken the signs of a signal too, and a blind equaliser needs time. */
    int is_blind =
        !hint.found && (set->rule == CMA || (set->rule == AUTO && set->bits > MOST_PSK_BITS));
    s->adapting = hint.present ? (is_blind ? PATIENCE_HOPS : 1) : s->adapting - (s->adapting > 0);
    s->found = hint.found;
}

/* With no signal the taps relax to a plain delay, so that each burst starts from a sound one. */
INLINE void relax(sdr_lock_state *s, float *taps, size_t n_taps)
{
    for (size_t k = 0; k < 2 * TAP_FLOATS; k++)
        taps[k] += ((k / 2 == n_taps / 2) - taps[k]) / RELAXING_HOPS;
    for (size_t k = 0; k < 2 * TAP_FLOATS; k++)
        taps[k] = fabsf(taps[k]) > 1e-9f ? taps[k] : 0;
    s->gain += (1 - s->gain) / RELAXING_HOPS;
}

/* Equalises, derotates and decides n symbols, and corrects the loop and the taps by each group. */
INLINE void run(const float *t2, size_t n, const float *known, const sdr_lock_settings *set,
                int bits, sdr_lock_state *state, float *taps, size_t n_taps, float *equalised,
                float *locked)
{
    sdr_lock_state s = *state;
    size_t width = (2 * n_taps + LANES - 1) / LANES * LANES;
    float step = set->step / (float)n_taps;
    for (size_t k = 0; k < n; k += GROUP, t2 += 4 * GROUP) {
        size_t count = min_size(GROUP, n - k);
        vf counts = choose(LANE_INDEX < (int)count, splat(1), splat(0));
        vc rotation = phasor(to_phase(s.phase) + (vu)LANE_INDEX * to_phase(s.frequency));
        vc y = cscale(filter(t2, count, taps, width), counts * s.gain);
        vc z = cmulc(y, rotation);
        vc sent = known ? load_some_complex(known + 2 * k, count)
                        : decide(z, splat(CERTAIN), bits).mean;
        sent = cscale(sent, counts);
        store_some_complex(equalised + 2 * k, y, count);
        store_some_complex(locked + 2 * k, z, count);

        /* The Costas loop's error is Im(z conj(sent)), in cycles. */
        float phase_error =
            group_sum(vclamp(cmulc(z, sent).im, MOST_PHASE_ERROR)) * (float)(0.5 / M_PI);
        s.sweep += set->sweep_gain * phase_error;
        s.frequency += set->frequency_gain * phase_error + (double)count * s.sweep;
        s.phase = wrapped(s.phase + (double)count * s.frequency + set->phase_gain * phase_error);
        if (bits > MOST_PSK_BITS) {
            vc squared = cmul(z, z);
            vc raised = cmul(squared, squared);
            s.raised_re += group_sum(raised.re);
            s.raised_im += group_sum(raised.im);
        }
        vc error = csub(sent, z);
        float squares = group_sum(vmin(cpower(error), splat(1)));
        s.error += (squares - (float)count * s.error) / ERROR_SYMBOLS;
        if (!s.adapting)
            continue;
        if (set->rule == FIXED && !known) {
            float shortfall =
                bits > MOST_PSK_BITS ? group_sum(vclamp(cmulc(error, sent).re, 1)) : 0;
            s.gain = 1 + vclamp(splat(s.gain - 1 + shortfall / GAIN_SYMBOLS), MOST_GAIN_TRIM)[0];
            continue;
        }
        /* CMA's error is y (modulus - |y|^2), and that of LMS is (sent - z) before derotation. */
        int is_closed = s.found != EYE_IS_OPEN && s.error > set->open_error;
        if (!known && (set->rule == CMA || (set->rule == AUTO && is_closed)))
            error = cscale(y, set->modulus - cpower(y));
        else
            error = cmul(error, rotation);
        error = (vc){vclamp(error.re, 1) * step, vclamp(error.im, 1) * step};
        adapt(t2, count, error, taps, n_taps);
    }
    *state = s;
}

void sdr_lock(const float *t2, size_t n, const float *known, size_t n_known,
              const sdr_lock_hint *hints, size_t hop, double tolerance,
              const sdr_lock_settings *settings, sdr_lock_state *state, float *taps, size_t n_taps,
              float *equalised, float *locked, double *frequencies)
{
    for (size_t k = 0, count; k < n; k += count) {
        count = hints ? min_size(hop, n - k) : k < n_known ? min_size(n_known, n) : n - k;
        if (hints) {
            take_hint(state, *hints++, tolerance, settings);
            if (!state->adapting)
                relax(state, taps, n_taps);
        }
        run(t2 + 4 * k, count, k < n_known ? known + 2 * k : NULL, settings, settings->bits,
            state, taps, n_taps, equalised + 2 * k, locked + 2 * k);
        if (hints)
            *frequencies++ = state->frequency;
    }
}

void sdr_lock_rows(const sdr_rows *t2, const sdr_rows *known, const sdr_lock_settings *settings,
                   sdr_lock_state *states, float *taps, size_t n_taps, const sdr_rows *equalised,
                   const sdr_rows *locked)
{
    for (size_t r = 0; r < equalised->count; r++)
        sdr_lock(row_at(t2, r), row_length(equalised, r), row_at(known, r), row_length(known, r),
                 NULL, 0, 0, settings + r, states + r, taps + 2 * TAP_FLOATS * r, n_taps,
                 row_at(equalised, r), row_at(locked, r), NULL);
}
