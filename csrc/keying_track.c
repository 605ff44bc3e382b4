#include "common/fused.h"
#include "common/lane_fft.h"
#include "common/cubic.h"
#include "common/keying_trellis.h"

enum { DELAY = 2, HELD = 4 }; /* The loops act on decisions DELAY symbols old. HELD are kept. */
#define LEVEL_GAIN (1. / 32)
#define NOISE_SYMBOLS 8.     /* The first estimate of the noise counts as so many symbols. */
#define MOST_ESN0 100.       /* Above 20 dB it is the model that errs, and not the noise. */
#define WEAK_ESN0 12.        /* At 11 dB, uncoded packets begin to fail. */
#define MOST_CLOCK_GAIN 0.25 /* With its delay, the loop would ring at a higher one. */
#define MOST_CLOCK_STEP 0.03 /* Within one call, the period changes by at most this share. */
#define EDGE_SLOPE 2.5 /* Across an edge, a detector's output changes by about this a symbol. */
#define LEAST_EDGE_VARIANCE 0.004 /* Real edges jitter by this, in symbols squared. */

INLINE double limited(double x, double most) { return x > most ? most : x > -most ? x : -most; }
INLINE double usable_esn0(const sdr_keying_state *s) { return 1 / (s->noise + 1 / MOST_ESN0); }

/* The Kalman filter's update, from an edge that came `late` symbols later than expected. */
INLINE void correct_clock(sdr_keying_state *s, double late, double variance, double first_period)
{
    double total = s->time_variance + variance + LEAST_EDGE_VARIANCE;
    if (total < s->time_variance / MOST_CLOCK_GAIN)
        total = s->time_variance / MOST_CLOCK_GAIN;
    double time_gain = s->time_variance / total, period_gain = s->covariance / total;
    double samples = limited(late, 0.5) * s->period;
    s->time += time_gain * samples;
    double change = s->period + period_gain * samples - first_period;
    s->period = first_period + limited(change, MOST_CLOCK_STEP * first_period);
    s->period_variance -= period_gain * s->covariance;
    s->covariance *= 1 - time_gain;
    s->time_variance *= 1 - time_gain;
}

/* A strong signal can afford a loop that follows more wander than is likely. */
INLINE void advance_clock(sdr_keying_state *s, double wander)
{
    double margin = usable_esn0(s) / WEAK_ESN0;
    wander *= margin > 1 ? margin * margin : 1;
    s->time += s->period;
    s->time_variance += 2 * s->covariance + s->period_variance;
    s->covariance += s->period_variance;
    s->period_variance += wander;
}

/* `size` is that of a symbol at unit level. Half of the noise lies along it. */
INLINE void follow_level(sdr_keying_state *s, double size)
{
    double error = limited(size - 1, 1);
    s->level *= 1 + LEVEL_GAIN * error;
    s->symbols_seen += 1;
    s->noise += (2 * error * error - s->noise) / (s->symbols_seen + NOISE_SYMBOLS);
    s->level_sum += s->level;
    s->noise_sum += 2 * error * error;
    s->frequency_sum += s->frequency;
}

INLINE trellis model_trellis(int is_on_off, double esn0, double memory)
{
    trellis t = {.esn0 = esn0, .memory = memory};
    for (int p = 0; p < PATTERNS; p++)
        t.energy[p] = !is_on_off || p & 2;
    return t;
}

/* The 8 filters, each with a tap for every point of a symbol, as [point][pattern]. */
typedef struct {
    float re[PATTERNS], im[PATTERNS];
} filter_taps;

static void design_filters(const sdr_keying_model *model, double deviation, filter_taps *taps)
{
    size_t n = model->per_symbol;
    for (int p = 0; p < PATTERNS; p++)
        for (size_t i = 0; i < n; i++) {
            float gain = model->is_on_off && !(p & 2) ? 0 : 1.f / n;
            number tap = scaled(turned_by(deviation * model->paths[p * (n + 1) + i]), gain);
            taps[i].re[p] = tap.re;
            taps[i].im[p] = tap.im;
        }
}

typedef struct {
    float re[PATTERNS], im[PATTERNS];
} bank_outputs;

typedef struct {
    bank_outputs first, second;
} half_outputs;

INLINE number output_of(const bank_outputs *z, int p) { return (number){z->re[p], z->im[p]}; }

/* Output p is the sum of y * conj(filter p) over n points. */
INLINE bank_outputs filter_all(const number *y, const filter_taps *taps, size_t n)
{
    bank_outputs z = {{0}, {0}};
    for (size_t i = 0; i < n; i++)
#pragma GCC unroll 1 /* As a loop it is vectorised. */
        for (int p = 0; p < PATTERNS; p++) {
            z.re[p] += y[i].re * taps[i].re[p] + y[i].im * taps[i].im[p];
            z.im[p] += y[i].im * taps[i].re[p] - y[i].re * taps[i].im[p];
        }
    return z;
}

/* z = the outputs for a symbol of n points. Those of its halves are kept for the carrier loop. */
INLINE void filter_symbol(const number *y, const filter_taps *taps, size_t n, half_outputs *halves,
                          number *z)
{
    halves->first = filter_all(y, taps, n / 2);
    halves->second = filter_all(y + n / 2, taps + n / 2, n - n / 2);
    for (int p = 0; p < PATTERNS; p++)
        z[p] = plus(output_of(&halves->first, p), output_of(&halves->second, p));
}

/* What one symbol, and its edge with the one before, tell the loops. */
typedef struct {
    double frequency, late, late_variance;
} errors;

INLINE int has_edge(int branch) { return (branch >> 2 ^ branch >> 1) & 1; }

/* For a phase that runs on: an error in its step from the last symbol is one of frequency, and
 * where the tone changes, one of timing too. z points to this symbol's outputs. */
INLINE errors phase_step_errors(const number *z, int branch, const trellis *t,
                                const sdr_keying_model *model, const sdr_keying_state *s)
{
    size_t n = model->per_symbol;
    number step = {t->step_re[branch], t->step_im[branch]};
    number expected = times(z[(branch >> 1) - PATTERNS], step);
    double radians = limited(times_conj(z[branch & 7], expected).im, 1);
    const float *mean_slopes = model->paths + n;
    double slopes = mean_slopes[(branch >> 1) * (n + 1)] - mean_slopes[(branch & 7) * (n + 1)];
    double per_symbol_late = 2 * M_PI * s->deviation * slopes;
    return (errors){radians / (2 * M_PI), radians / per_symbol_late,
                    s->noise / (per_symbol_late * per_symbol_late)};
}

/* For any phase: the frequency error is the turn between the symbol's halves, and the timing error
 * is what each tone has of a window that lies across the edge. y points to this symbol's points. */
INLINE errors energy_errors(const number *y, const half_outputs *halves, const filter_taps *taps,
                            size_t reach, int branch, const sdr_keying_model *model,
                            const sdr_keying_state *s)
{
    number turn = times_conj(output_of(&halves->second, branch & 7),
                             output_of(&halves->first, branch & 7));
    double frequency = limited(4 * turn.im, 1) / M_PI;
    if (!has_edge(branch))
        return (errors){frequency, 0, 0};
    bank_outputs across = filter_all(y - reach, taps, 2 * reach);
    double high = sqrtf(squared(output_of(&across, PATTERNS - 1)));
    double low = sqrtf(squared(output_of(&across, 0)));
    double excess = model->is_on_off ? 2 * high - 1 : high - low;
    return (errors){frequency, (branch & 2 ? -excess : excess) / EDGE_SLOPE, s->noise / 4};
}

/* The points on each side of an edge that its window takes. If the phase runs on, each tone leaks
 * into the other's filter, and that hides the edge unless they part by about half a cycle. */
static size_t edge_reach(size_t per_symbol, double deviation)
{
    size_t best = per_symbol / 2;
    float least = FLT_MAX;
    for (size_t reach = best; 5 * reach >= per_symbol; reach--) {
        float leak = turned_by(2 * deviation * reach / per_symbol).re;
        if (leak < least - 0.3f) { /* A shorter window must be clearly better. */
            least = leak;
            best = reach;
        }
    }
    return best;
}

/* Interpolates a symbol's points at unit level, less the carrier, whose phase in cycles runs on.
 * It writes whole vectors, so up to LANES - 1 further points. */
INLINE void take_symbol(const number *x, size_t n_samples, const sdr_keying_state *s, size_t n,
                        double *phase, number *y)
{
    double step = s->period / n;
    uint32_t turn = to_turn(s->frequency / n), start = to_turn(*phase) + turn;
    vf gain = splat(1 / s->level);
    vc carrier = cscale(phasor((vu)LANE_INDEX * turn + start), gain);
    vc onward = phasor((vu){0} + LANES * turn);
    for (size_t i = 0; i < n; i += LANES, carrier = fused_mul(carrier, onward)) {
        vc points = cubic_lanes(x, n_samples, s->time + ((int64_t)i + 0.5) * step, step);
        store_complex((float *)(y + i), fused_mulc(points, carrier));
    }
    *phase += s->frequency;
    *phase -= (int64_t)*phase;
}

/* Noise in the place of a symbol would mislead the decisions before it, so weak outputs are
 * erased from a tail. An impulse is cut down to twice a symbol's size. */
INLINE void screen_outputs(number *z, int is_tail)
{
    float most = 0;
    for (int p = 0; p < PATTERNS; p++)
        most = squared(z[p]) > most ? squared(z[p]) : most;
    int is_erased = (is_tail && most < 0.4f) || !(most < FLT_MAX);
    if (is_erased || most > 4)
        for (int p = 0; p < PATTERNS; p++)
            z[p] = is_erased ? (number){0, 0} : scaled(z[p], 2 / sqrtf(most));
}

static void track_burst(const number *x, size_t n_samples, const sdr_keying_model *model,
                        sdr_keying_state *state, float *work, number *z,
                        uint8_t *decisions, double *starts, int64_t count)
{
    size_t n = model->per_symbol;
    sdr_keying_state s = *state;
    double first_period = s.period, phase = 0, likelihood = 0;
    filter_taps *taps = (filter_taps *)work;
    number *held = (number *)(taps + n); /* The latest symbol's points come last. */
    memset(held, 0, HELD * n * sizeof *held);
    design_filters(model, s.deviation, taps);
    trellis t = model_trellis(model->is_on_off, 0, model->memory);
    for (int b = 0; b < BRANCHES; b++) {
        number step = turned_by(s.deviation * model->steps[b]);
        t.step_re[b] = step.re;
        t.step_im[b] = step.im;
    }
    size_t reach = edge_reach(n, s.deviation);
    survivors paths = {0};
    half_outputs halves[HELD];
    for (int64_t k = 0; k < count; k++, z += PATTERNS) {
        starts[k] = s.time;
        memmove(held, held + n, (HELD - 1) * n * sizeof *held);
        take_symbol(x, n_samples, &s, n, &phase, held + (HELD - 1) * n);
        filter_symbol(held + (HELD - 1) * n, taps, n, halves + k % HELD, z);
        screen_outputs(z, k + (int64_t)model->tail >= count);
        float branches[BRANCHES];
        t.esn0 = usable_esn0(&s);
        int best = extend(&paths, &t, z, branches, &likelihood);
        uint32_t path = paths.path[best]; /* Its bit i + 1 is symbol k - i. */
        for (int64_t i = 0; i <= DELAY && i <= k; i++)
            decisions[k - i] = path >> (i + 1) & 1;
        if (k > DELAY) {
            int branch = path >> DELAY & 15;
            const number *then = z - DELAY * PATTERNS;
            const number *points = held + (HELD - 1 - DELAY) * n;
            const half_outputs *parts = halves + (k - DELAY) % HELD;
            errors e = model->memory > 0
                           ? phase_step_errors(then, branch, &t, model, &s)
                           : energy_errors(points, parts, taps, reach, branch, model, &s);
            s.frequency += model->frequency_gain * e.frequency;
            if (has_edge(branch))
                correct_clock(&s, e.late, e.late_variance, first_period);
            if (t.energy[branch & 7])
                follow_level(&s, sqrtf(squared(then[branch & 7])));
        }
        advance_clock(&s, model->clock_wander);
    }
    *state = s;
}

void sdr_track_keying(const sdr_rows *x, const sdr_keying_model *model, sdr_keying_state *states,
                      float *work, const sdr_rows *outputs,
                      const sdr_rows *decisions, const sdr_rows *starts)
{
    for (size_t r = 0; r < decisions->count; r++)
        track_burst(row_at(x, r), row_length(x, r), model, states + r, work,
                    row_at(outputs, r), row_at(decisions, r), row_at(starts, r),
                    row_length(decisions, r));
}

void sdr_track_levels(const sdr_rows *x, const sdr_keying_model *model, sdr_keying_state *states,
                      const sdr_rows *values, const sdr_rows *starts)
{
    for (size_t r = 0; r < values->count; r++) {
        const number *audio = row_at(x, r);
        size_t n = row_length(x, r);
        float *value = row_at(values, r);
        double *time = row_at(starts, r);
        int64_t count = row_length(values, r);
        sdr_keying_state s = states[r];
        double first_period = s.period;
        for (int64_t k = 0; k < count; k++) {
            time[k] = s.time;
            double edge = (cubic_at(audio, n, s.time).re - s.frequency) / s.level;
            double middle = (cubic_at(audio, n, s.time + s.period / 2).re - s.frequency) / s.level;
            value[k] = limited(middle, 2); /* A discriminator's clicks are far larger. */
            double sign = value[k] > 0 ? 1 : -1;
            if (k && (value[k - 1] > 0) != (value[k] > 0)) /* This is Gardner's detector. */
                correct_clock(&s, -sign * edge / EDGE_SLOPE, s.noise / 8, first_period);
            s.frequency += model->frequency_gain * (value[k] - sign) * s.level;
            follow_level(&s, sign * value[k]);
            advance_clock(&s, model->clock_wander);
        }
        states[r] = s;
    }
}

void sdr_learn_turns(const sdr_rows *outputs, const sdr_rows *decisions,
                     const sdr_keying_model *model, const double *deviations, float *turns)
{
    for (size_t r = 0; r < outputs->count; r++) {
        const number *z = row_at(outputs, r);
        const uint8_t *symbol = row_at(decisions, r);
        number *turn = (number *)turns + r * BRANCHES;
        for (int b = 0; b < BRANCHES; b++)
            turn[b] = turned_by(deviations[r] * model->steps[b]);
        number sums[4] = {{1, 0}, {1, 0}, {1, 0}, {1, 0}}; /* The model counts as one symbol. */
        float sizes[4] = {1, 1, 1, 1};
        for (size_t k = 2; k + 1 < row_length(outputs, r); k++) {
            int b = (symbol[k - 2] << 3 | symbol[k - 1] << 2 | symbol[k] << 1 | symbol[k + 1]) & 15;
            number expected = times(z[(k - 1) * PATTERNS + (b >> 1)], turn[b]);
            number error = times_conj(z[k * PATTERNS + (b & 7)], expected);
            sums[b >> 1 & 3] = plus(sums[b >> 1 & 3], error);
            sizes[b >> 1 & 3] += sqrtf(squared(error));
        }
        float sum_sizes[4];
        for (int pair = 0; pair < 4; pair++)
            sum_sizes[pair] = sqrtf(squared(sums[pair]) + FLT_MIN);
        float steadiness_of_runs = (sum_sizes[0] + sum_sizes[3]) / (sizes[0] + sizes[3]);
        float steadiness_of_edges = (sum_sizes[1] + sum_sizes[2]) / (sizes[1] + sizes[2]);
        int do_edges_keep_phase = steadiness_of_edges > 0.6f * steadiness_of_runs;
        for (int b = 0; b < BRANCHES; b++) {
            /* A carrier that is off shows no phase, and is taken to turn as it does when on. */
            int pair = model->is_on_off ? 3 : b >> 1 & 3;
            int keeps_phase = pair == 0 || pair == 3 || do_edges_keep_phase;
            turn[b] = times(turn[b], scaled(sums[pair], keeps_phase / sum_sizes[pair]));
        }
    }
}

/* The backward half of the max-log BCJR algorithm. For each symbol, `stored` has the metrics of
 * its branches and then those of the survivors. */
static void soften(const float *stored, size_t count, float *soft)
{
    float after[PATTERNS] = {0};
    for (size_t k = count; k--;) {
        const float *branch = stored + k * (BRANCHES + PATTERNS);
        float best[2] = {-FLT_MAX, -FLT_MAX}, onward[BRANCHES];
        UNROLL
        for (int p = 0; p < PATTERNS; p++) {
            float through = branch[BRANCHES + p] + after[p];
            best[p >> 1 & 1] = through > best[p >> 1 & 1] ? through : best[p >> 1 & 1];
        }
        soft[k] = best[1] - best[0];
        UNROLL
        for (int b = 0; b < BRANCHES; b++)
            onward[b] = branch[b] + after[b & 7] - after[0];
        UNROLL
        for (int p = 0; p < PATTERNS; p++)
            after[p] = onward[2 * p] > onward[2 * p + 1] ? onward[2 * p] : onward[2 * p + 1];
    }
}

void sdr_detect_sequence(const sdr_rows *outputs, const float *turns, int is_on_off,
                         const double *esn0, const double *memories, float *work,
                         double *likelihoods, const sdr_rows *soft)
{
    for (size_t r = 0; r < outputs->count; r++) {
        const number *z = row_at(outputs, r);
        size_t count = row_length(outputs, r);
        trellis t = model_trellis(is_on_off, esn0[r], memories[r]);
        for (int b = 0; b < BRANCHES; b++) {
            t.step_re[b] = turns[2 * (r * BRANCHES + b)];
            t.step_im[b] = turns[2 * (r * BRANCHES + b) + 1];
        }
        survivors paths = {0};
        likelihoods[r] = 0;
        for (size_t k = 0; k < count; k++) {
            float unused[BRANCHES + PATTERNS];
            float *stored = soft ? work + k * (BRANCHES + PATTERNS) : unused;
            extend(&paths, &t, z + k * PATTERNS, stored, likelihoods + r);
            memcpy(stored + BRANCHES, paths.metric, sizeof paths.metric);
        }
        if (soft)
            soften(work, count, row_at(soft, r));
    }
}
