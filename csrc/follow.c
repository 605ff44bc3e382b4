#include "common/posterior.h"

/* These limits only keep the arithmetic finite, whatever the input holds. */
#define MOST_VARIANCE 1.f
#define MOST_LEVEL 6.f
#define MOST_SYMBOL 1e4f
#define LEAST_SHARE 1e-4f
/* An error of phase or level moves a symbol by its size, and no point has more power than this. */
#define MOST_POINT_POWER 2.7f

enum { PHASE, PHASE_VARIANCE, LEVEL, LEVEL_VARIANCE, OUTLIER, WORK_FLOATS };

/* Up to LANES rows. A lane that has no row has a length of 0. */
typedef struct {
    const float *symbols[LANES], *jolts[LANES];
    known_row known[LANES];
    size_t longest;
    vi lengths;
    alphabet points;
    vf noise, judging_noise, phase_wander, frequency_wander, level_wander;
    vf onset, persistence, outlier_wander;
} row_group;

/* A value and its slope, whose covariance matrix is [vv vs; vs ss]. */
typedef struct {
    vf value, slope, vv, vs, ss;
} walk;

typedef struct {
    walk phase, level;
    vf outlier; /* It is the chance that the symbol is one. */
} belief;

/* The slope and the curvature of a symbol's log-likelihood, at the value that was assumed. */
typedef struct {
    vf score, information;
} evidence;

typedef struct {
    vc inverse_gain;
    vf noise;       /* It includes what the doubt about the gain adds. */
    vf good, stray; /* They are its densities as a good symbol, and as an outlier. */
    vf outlier;
    vf weight;      /* It steers the filters by so much. */
    vf error_ratio; /* It is the expected squared error, over `noise`. */
    evidence phase, level;
} observation;

INLINE vf exponential(vf x) { return decay(x - MOST_LEVEL) * expf(MOST_LEVEL); }

/* The time update moves a walk on by one symbol. */
INLINE walk predicted(walk w, vf wander, vf slope_wander)
{
    vf vv = vmin(w.vv + 2 * w.vs + w.ss + wander, splat(MOST_VARIANCE));
    return (walk){w.value + w.slope, w.slope, vv, choose(vv < MOST_VARIANCE, w.vs + w.ss, splat(0)),
                  w.ss + slope_wander};
}

/* The measurement update. A symbol between two points has negative information, which may at most
 * double the variance. */
INLINE walk corrected(walk w, evidence e, vf assumed)
{
    vf information = vmax(e.information, -0.5f / w.vv);
    vf keep = 1 / (1 + w.vv * information);
    vf step = (e.score + information * (assumed - w.value)) * keep;
    return (walk){w.value + w.vv * step, w.slope + w.vs * step, w.vv * keep, w.vs * keep,
                  vmax(w.ss - w.vs * w.vs * information * keep, splat(0))};
}

/* `error` and `spread` are the mean and the variance of the symbol's error along one direction,
 * times its size. The result leaves out the doubt that was assumed, so that any filter can use it,
 * as in expectation propagation. */
INLINE evidence evidence_of(vf error, vf spread, vf energy, vf noise, vf doubt, vf reliability,
                            vf weight)
{
    vf scale = weight / (noise / 2 + doubt * energy);
    vf curvature = (energy - 2 * spread * reliability) * scale;
    vf alone = 1 / vmax(1 - doubt * curvature, splat(LEAST_SHARE));
    return (evidence){error * scale * alone, curvature * alone};
}

INLINE vf outlier_given(vf chance, const observation *o)
{
    return chance * o->stray / (chance * o->stray + (1 - chance) * o->good);
}

/* Weighs symbol k of each row against what is believed of it. */
INLINE observation observe(const row_group *g, size_t k, const belief *b)
{
    vc received = {splat(0), splat(0)};
    vc known = received;
    vf jolt = {0};
    UNROLL
    for (int lane = 0; lane < LANES; lane++) {
        const known_row *row = g->known + lane;
        if (k >= row->n)
            continue;
        const float *sent = k < row->n_training ? row->training : row->pilots;
        received.re[lane] = g->symbols[lane][2 * k];
        received.im[lane] = g->symbols[lane][2 * k + 1];
        jolt[lane] = g->jolts[lane][k];
        known.re[lane] = sent[2 * k];
        known.im[lane] = sent[2 * k + 1];
    }
    observation o;
    vf size = exponential(-b->level.value);
    o.inverse_gain = cscale(phasor_of_radians(-b->phase.value), size);
    vc y = cmul(received, o.inverse_gain);
    y = (vc){vclamp(y.re, MOST_SYMBOL), vclamp(y.im, MOST_SYMBOL)};
    vf noise = g->noise * size * size;
    o.noise = noise + (b->phase.vv + b->level.vv) * vmin(cpower(y), splat(MOST_POINT_POWER));
    vf reliability = 1 / vmax(o.noise, g->judging_noise);
    posterior p = weigh(&g->points, y, known, reliability);
    o.good = p.density;
    o.stray = outlier_density(y);
    o.outlier = outlier_given(b->outlier, &o);
    vc error = csub(y, p.mean);
    vc along = cmulc(error, p.mean);
    vf energy = cpower(p.mean) + p.variance;
    vf weight = o.weight = choose(jolt < 0, splat(0), 1 - o.outlier);
    o.error_ratio = (cpower(error) + p.variance) / o.noise;
    o.phase = evidence_of(along.im, p.tangential, energy, noise, b->phase.vv, reliability, weight);
    o.level = evidence_of(along.re - p.variance, p.radial, energy, noise, b->level.vv, reliability,
                          weight);
    return o;
}

/* Moves a belief past symbol k, which was observed under `assumed`. Lanes that have no such symbol
 * keep theirs. The jolt is that before symbol `next`. */
INLINE void advance(const row_group *g, size_t k, size_t next, const observation *o,
                    const belief *assumed, belief *b)
{
    vf jolt = {0};
    UNROLL
    for (int lane = 0; lane < LANES; lane++)
        if (next < g->known[lane].n)
            jolt[lane] = g->jolts[lane][next];
    vf outlier = outlier_given(b->outlier, o);
    jolt = choose(jolt < 0, splat(0), jolt + outlier * g->outlier_wander);
    belief after = {predicted(corrected(b->phase, o->phase, assumed->phase.value),
                              g->phase_wander + jolt, g->frequency_wander),
                    predicted(corrected(b->level, o->level, assumed->level.value),
                              g->level_wander + jolt, splat(0)),
                    g->onset + (g->persistence - g->onset) * outlier};
    after.level.value = vclamp(after.level.value, MOST_LEVEL);
    after.phase.slope = vclamp(after.phase.slope, 1);
    vi is_active = g->lengths > (int)k;
    UNROLL
    for (size_t i = 0; i < sizeof after / sizeof(vf); i++)
        ((vf *)b)[i] = choose(is_active, ((vf *)&after)[i], ((vf *)b)[i]);
}

/* The share of outliers in the long run. */
INLINE vf usual_outliers(const row_group *g) { return g->onset / (g->onset + 1 - g->persistence); }

/* Takes the rows from `first` on, and returns what is believed of their first symbols. */
static belief start_group(row_group *g, const sdr_rows *symbols, const sdr_rows *jolts,
                          const sdr_rows *training, const float *pilots, const int64_t *bits,
                          const sdr_gain_model *models, size_t first)
{
    belief b;
    memset(&b, 0, sizeof b);
    memset(g, 0, sizeof *g);
    for (int lane = 0; lane < LANES; lane++) {
        size_t r = min_size(first + lane, symbols->count - 1);
        size_t n = first + lane == r ? row_length(symbols, r) : 0;
        const sdr_gain_model *model = models + r;
        g->symbols[lane] = row_at(symbols, r);
        g->jolts[lane] = row_at(jolts, r);
        g->known[lane] = known_of(training, pilots, r, n);
        g->lengths[lane] = (int32_t)n;
        g->longest = n > g->longest ? n : g->longest;
        set_alphabet(&g->points, lane, (int)bits[r]);
        g->noise[lane] = model->noise;
        g->judging_noise[lane] = model->judging_noise;
        g->phase_wander[lane] = model->phase_wander;
        g->frequency_wander[lane] = model->frequency_wander;
        g->level_wander[lane] = model->level_wander;
        g->onset[lane] = model->outlier_onset;
        g->persistence[lane] = model->outlier_persistence;
        g->outlier_wander[lane] = model->outlier_wander;
        b.phase.vv[lane] = model->first_phase_variance;
        b.phase.ss[lane] = model->first_frequency_variance;
        b.level.vv[lane] = model->first_level_variance;
    }
    b.outlier = usual_outliers(g);
    return b;
}

/* The forward filter. With `work`, it keeps what it believed of each symbol before seeing it. */
static void filter_forward(const row_group *g, belief *b, float *const *work, sdr_gain_fit *fits,
                           size_t n_rows)
{
    double log_likelihood[LANES] = {0}, errors[LANES] = {0}, weights[LANES] = {0};
    for (size_t k = 0; k < g->longest; k++) {
        for (int lane = 0; work && lane < LANES; lane++) {
            if (k >= g->known[lane].n)
                continue;
            float *kept = work[lane] + WORK_FLOATS * k;
            kept[PHASE] = b->phase.value[lane];
            kept[PHASE_VARIANCE] = b->phase.vv[lane];
            kept[LEVEL] = b->level.value[lane];
            kept[LEVEL_VARIANCE] = b->level.vv[lane];
            kept[OUTLIER] = b->outlier[lane];
        }
        observation o = observe(g, k, b);
        vi is_active = g->lengths > (int)k;
        /* The density is that at unit gain, so the level's Jacobian goes with it. */
        vf density = o.good + b->outlier * (o.stray - o.good);
        vf gained = choose(is_active, vlog(density) - 2 * b->level.value, splat(0));
        vf weight = choose(is_active, o.weight, splat(0));
        vf error = weight * o.error_ratio;
        for (int lane = 0; lane < LANES; lane++) {
            log_likelihood[lane] += gained[lane];
            errors[lane] += error[lane];
            weights[lane] += weight[lane];
        }
        advance(g, k, k + 1, &o, b, b);
    }
    for (size_t lane = 0; lane < n_rows; lane++)
        fits[lane] = (sdr_gain_fit){log_likelihood[lane],
                                    g->noise[lane] * (errors[lane] + 1) / (weights[lane] + 1),
                                    b->phase.value[lane] / fmax(g->lengths[lane], 1)};
}

/* Two independent estimates of one value, weighed by their variances. */
INLINE walk combined(walk w, vf value, vf variance)
{
    vf share = w.vv / (w.vv + variance);
    return (walk){.value = w.value + (value - w.value) * share, .vv = variance * share};
}

/* The backward filter starts where the forward one ended. Its decisions are made under what both
 * believe. `out` holds each lane's rows of inverse gains, noise and outliers. */
static void filter_backward(const row_group *g, belief *b, float *const *work, float *out[3][LANES])
{
    vf usual = usual_outliers(g);
    for (size_t k = g->longest; k--;) {
        vf kept[WORK_FLOATS] = {splat(0), splat(1), splat(0), splat(1), usual};
        UNROLL
        for (int lane = 0; lane < LANES; lane++)
            for (int i = 0; i < WORK_FLOATS && k < g->known[lane].n; i++)
                kept[i][lane] = work[lane][WORK_FLOATS * k + i];
        vf stray = kept[OUTLIER] * b->outlier * (1 - usual);
        belief both = {combined(b->phase, kept[PHASE], kept[PHASE_VARIANCE]),
                       combined(b->level, kept[LEVEL], kept[LEVEL_VARIANCE]),
                       stray / (stray + (1 - kept[OUTLIER]) * (1 - b->outlier) * usual)};
        observation o = observe(g, k, &both);
        for (int lane = 0; lane < LANES; lane++) {
            if (k >= g->known[lane].n)
                continue;
            out[0][lane][2 * k] = o.inverse_gain.re[lane];
            out[0][lane][2 * k + 1] = o.inverse_gain.im[lane];
            out[1][lane][k] = o.noise[lane];
            out[2][lane][k] = o.outlier[lane];
        }
        advance(g, k, k, &o, &both, b);
    }
}

void sdr_fit_gain(const sdr_rows *symbols, const sdr_rows *jolts, const sdr_rows *training,
                  const float *pilots, const int64_t *bits, const sdr_gain_model *models,
                  sdr_gain_fit *fits)
{
    for (size_t first = 0; first < symbols->count; first += LANES) {
        row_group g;
        belief b = start_group(&g, symbols, jolts, training, pilots, bits, models, first);
        filter_forward(&g, &b, NULL, fits + first, min_size(LANES, symbols->count - first));
    }
}

void sdr_follow_gain(const sdr_rows *symbols, const sdr_rows *jolts, const sdr_rows *training,
                     const float *pilots, const int64_t *bits, const sdr_gain_model *models,
                     sdr_gain_fit *fits, const sdr_rows *work, const sdr_rows *inverse_gains,
                     const sdr_rows *noise, const sdr_rows *outliers)
{
    for (size_t first = 0; first < symbols->count; first += LANES) {
        size_t n_rows = min_size(LANES, symbols->count - first);
        float *kept[LANES] = {0}, *out[3][LANES] = {{0}};
        for (size_t lane = 0; lane < n_rows; lane++) {
            kept[lane] = row_at(work, first + lane);
            out[0][lane] = row_at(inverse_gains, first + lane);
            out[1][lane] = row_at(noise, first + lane);
            out[2][lane] = row_at(outliers, first + lane);
        }
        row_group g;
        belief forward = start_group(&g, symbols, jolts, training, pilots, bits, models, first);
        belief backward = forward;
        filter_forward(&g, &forward, kept, fits + first, n_rows);
        /* It is as unsure at the end as the forward filter was at the start. */
        backward.phase.value = forward.phase.value;
        backward.phase.slope = -forward.phase.slope;
        backward.phase.ss += forward.phase.ss;
        backward.level.value = forward.level.value;
        filter_backward(&g, &backward, kept, out);
    }
}

void sdr_log_likelihoods(const sdr_rows *symbols, const sdr_rows *reliability,
                         const sdr_rows *training, const float *pilots, const int64_t *bits,
                         float outlier_chance, const sdr_rows *log_likelihoods)
{
    float room[2 * LANES];
    for (size_t r = 0; r < symbols->count; r++) {
        const float *x = row_at(symbols, r), *weights = row_at(reliability, r);
        float *out = row_at(log_likelihoods, r);
        known_row row = known_of(training, pilots, r, row_length(symbols, r));
        alphabet points = {0};
        for (int lane = 0; lane < LANES; lane++)
            set_alphabet(&points, lane, (int)bits[r]);
        for (size_t k = 0; k < row.n; k += LANES) {
            size_t count = min_size(LANES, row.n - k);
            vc y = load_some_complex(x + 2 * k, count);
            y = (vc){vclamp(y.re, MOST_SYMBOL), vclamp(y.im, MOST_SYMBOL)};
            vc known = load_some_complex(known_symbols(row, k, count, room), count);
            vf weight = vmax(load_some(weights + k, count), splat(LEAST_SHARE));
            vf good = weigh(&points, y, known, weight).density;
            store_some(out + k, vlog(good + outlier_chance * (outlier_density(y) - good)), count);
        }
    }
}
