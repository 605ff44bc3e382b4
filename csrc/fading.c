#include "common/posterior.h"

enum { MAX_FINGERS = 8 };

/* These limits only keep the arithmetic finite, whatever the input holds. */
#define MOST_FINGER 1e5f
#define MOST_SYMBOL 1e3f
#define MOST_NOISE 1e10f
#define LEAST_STRENGTH 1e-6f
#define LEAST_POWER 0.1

typedef struct {
    const float *fingers;
    size_t n_fingers;
    known_row known;
    alphabet points;
    int has_points;
    float power; /* It is a finger's mean signal power. */
    float offset;
    sdr_fading_settings settings;
} burst;

/* What one symbol says, given the gains that were assumed for it. */
typedef struct {
    vc symbol;
    vf noise;       /* It is the symbol's variance, with the doubt about the gains. */
    vf trust;       /* It is the chance that it is no outlier. */
    vf error_ratio; /* It is the fingers' mean squared error, over what was expected. */
    vf log_likelihood;
    /* It amounts to a measurement of each gain as measured[f] / information. */
    vf information;
    vc measured[MAX_FINGERS];
} evidence;

/* The arrays that the smoother works on, with an item for each symbol. */
typedef struct {
    float *turn, *noise, *information;
    float *measured[MAX_FINGERS][2];
    /* The forward filter leaves its predictions here. The backward one then overwrites `gain` and
     * `vv` with what both believe. */
    float *gain[MAX_FINGERS][2], *slope[MAX_FINGERS][2];
    float *vv, *vs, *ss;
} track;

static burst burst_of(const sdr_rows *fingers, size_t r, size_t n_fingers, double offset,
                      const sdr_rows *training, const float *pilots, int bits,
                      const sdr_fading_settings *settings)
{
    size_t items = row_length(fingers, r);
    burst b = {.fingers = row_at(fingers, r),
               .n_fingers = n_fingers,
               .known = known_of(training, pilots, r, items / n_fingers),
               .has_points = bits > 0,
               .offset = (float)offset,
               .settings = *settings};
    for (int lane = 0; lane < LANES; lane++)
        set_alphabet(&b.points, lane, bits > 0 ? bits : 1);
    double energy = 0;
    for (size_t i = 0; i < 2 * items; i++)
        energy += fminf(b.fingers[i] * b.fingers[i], MOST_FINGER * MOST_FINGER);
    b.power = (float)fmax(energy / (double)(items + !items) - 1, LEAST_POWER);
    return b;
}

INLINE vc limited(vc z, float most) { return (vc){vclamp(z.re, most), vclamp(z.im, most)}; }

/* Combines the fingers z, and decides softly. `doubt` is the variance of each assumed gain. */
INLINE void observe(const burst *b, const vc *z, const vc *gain, vf doubt, vf noise, vc known,
                    evidence *e)
{
    float n_fingers = (float)b->n_fingers;
    vc sum = {splat(0), splat(0)};
    vf strength = splat(LEAST_STRENGTH);
    for (size_t f = 0; f < b->n_fingers; f++) {
        sum = cadd(sum, cmulc(z[f], gain[f]));
        strength += cpower(gain[f]);
    }
    vf total = noise + doubt;
    vf snr = strength / total;
    e->symbol = limited(cscale(sum, 1 / strength), MOST_SYMBOL);
    e->noise = 1 / snr;
    posterior p = weigh(&b->points, e->symbol, known, snr);

    /* Whatever was sent, this part of the fingers is not explained by the gains. */
    vf unexplained = splat(0);
    for (size_t f = 0; f < b->n_fingers; f++)
        unexplained += cpower(csub(z[f], cmul(gain[f], e->symbol)));
    unexplained /= total;
    vf likelihood = p.density * e->noise * (float)M_PI * decay(-unexplained) * expf(n_fingers - 1);
    vf either = likelihood + b->settings.outlier_likelihood;
    vi counts = (cpower(known) > 0) | -b->has_points;
    vf ratio = (unexplained + (cpower(csub(e->symbol, p.mean)) + p.variance) * snr) / n_fingers;
    e->trust = choose(counts, likelihood / either, splat(1));
    e->error_ratio = choose(counts, vmin(ratio, splat(b->settings.most_error)), splat(1));
    e->log_likelihood = vlog(either) - n_fingers * vlog(total);

    /* A doubtful decision says less than a known symbol. It says nothing where the points are
     * denser than the noise. The slope of the log-likelihood is z conj(sent) - gain |sent|^2. */
    vf energy = cpower(p.mean) + p.variance;
    vf worth = cpower(p.mean) * vmax(1 - snr * p.variance, splat(0));
    vf scale = choose(counts, e->trust, splat(0)) / (noise + doubt * (energy - worth));
    e->information = worth * scale;
    for (size_t f = 0; f < b->n_fingers; f++)
        e->measured[f] = cscale(csub(cmulc(z[f], p.mean), cscale(gain[f], energy - worth)), scale);
}

/* All the fingers share one covariance of gain and slope: [vv vs; vs ss]. */
typedef struct {
    vc gain[MAX_FINGERS], slope[MAX_FINGERS];
    vf vv, vs, ss;
    vf turn, frequency, noise;
} belief;

/* The measurement update. */
INLINE void correct(const burst *b, const evidence *e, belief *x)
{
    vf keep = 1 / (1 + x->vv * e->information);
    vf strength = splat(0);
    for (size_t f = 0; f < b->n_fingers; f++) {
        vc step = cscale(csub(e->measured[f], cscale(x->gain[f], e->information)), keep);
        x->gain[f] = limited(cadd(x->gain[f], cscale(step, x->vv)), MOST_FINGER);
        x->slope[f] = limited(cadd(x->slope[f], cscale(step, x->vs)), MOST_FINGER);
        strength += cpower(x->gain[f]);
    }
    x->ss = vmax(x->ss - x->vs * x->vs * e->information * keep, splat(0));
    x->vs *= keep;
    x->vv = x->vv * keep + (1 - e->trust) * b->settings.outlier_wander * strength;
    x->noise *= 1 + (e->error_ratio - 1) / b->settings.noise_memory;
    x->noise = vmin(vmax(x->noise, splat(b->settings.least_noise)), splat(MOST_NOISE));
}

/* The time update. What the slopes have in common as a rotation passes slowly to the frequency. */
INLINE void predict(const burst *b, vf gain_wander, vf slope_wander, belief *x)
{
    vf rotation = splat(0);
    vf strength = splat(b->power * (float)b->n_fingers);
    for (size_t f = 0; f < b->n_fingers; f++) {
        rotation += cmulc(x->slope[f], x->gain[f]).im;
        strength += cpower(x->gain[f]);
    }
    vf passed = 2 * rotation / (strength * b->settings.frequency_memory);
    for (size_t f = 0; f < b->n_fingers; f++) {
        x->slope[f] = cadd(x->slope[f], (vc){x->gain[f].im * passed, -x->gain[f].re * passed});
        x->gain[f] = cadd(x->gain[f], x->slope[f]);
    }
    x->frequency = vclamp(x->frequency + passed, (float)M_PI);
    x->turn += x->frequency;
    x->turn -= vround(x->turn * (float)(0.5 * M_1_PI)) * (float)(2 * M_PI);
    x->vv = vmin(x->vv + 2 * x->vs + x->ss + gain_wander, splat(MOST_NOISE));
    x->vs = choose(x->vv < MOST_NOISE, x->vs + x->ss, splat(0));
    x->ss += slope_wander;
}

/* The Kalman filter, with a model in each lane. With `t`, it keeps the evidence of lane 0. */
static void filter(const burst *b, int decides, vf gain_wander, vf slope_wander, const track *t,
                   double *log_likelihoods)
{
    belief x = {.vv = splat(b->power),
                .ss = splat(b->power * b->settings.first_slope_variance),
                .frequency = splat(b->offset),
                .noise = splat(1)};
    for (size_t k = 0; k < b->known.n; k++) {
        const float *sent = (k < b->known.n_training ? b->known.training : b->known.pilots) + 2 * k;
        int is_observed = sent[0] != 0 || sent[1] != 0 || (decides && b->has_points);
        evidence e;
        if (is_observed) {
            vc z[MAX_FINGERS];
            vc turn = phasor_of_radians(x.turn);
            for (size_t f = 0; f < b->n_fingers; f++) {
                vc finger = csplat(b->fingers + 2 * (k * b->n_fingers + f));
                z[f] = cmulc(limited(finger, MOST_FINGER), turn);
            }
            observe(b, z, x.gain, x.vv, x.noise, csplat(sent), &e);
            correct(b, &e, &x);
            for (int lane = 0; lane < LANES; lane++)
                log_likelihoods[lane] += e.log_likelihood[lane];
        }
        if (t) {
            t->turn[k] = x.turn[0];
            t->noise[k] = x.noise[0];
            t->information[k] = is_observed ? e.information[0] : 0;
            for (size_t f = 0; f < b->n_fingers; f++) {
                t->measured[f][0][k] = is_observed ? e.measured[f].re[0] : 0;
                t->measured[f][1][k] = is_observed ? e.measured[f].im[0] : 0;
            }
        }
        predict(b, gain_wander * b->power, slope_wander * b->power, &x);
    }
}

void sdr_fit_fading(const sdr_rows *fingers, const int64_t *n_fingers, const double *offsets,
                    const sdr_rows *training, const float *pilots, const int64_t *bits, int decides,
                    const sdr_fading_settings *settings, const sdr_fading_model *models,
                    size_t n_models, double *log_likelihoods)
{
    for (size_t r = 0; r < fingers->count; r++) {
        burst b = burst_of(fingers, r, (size_t)n_fingers[r], offsets[r], training, pilots,
                           (int)bits[r], settings);
        for (size_t first = 0; first < n_models; first += LANES) {
            size_t count = min_size(LANES, n_models - first);
            vf gain_wander = {0}, slope_wander = {0};
            for (size_t lane = 0; lane < count; lane++) {
                gain_wander[lane] = models[first + lane].gain_wander;
                slope_wander[lane] = models[first + lane].slope_wander;
            }
            double sums[LANES] = {0};
            filter(&b, decides, gain_wander, slope_wander, NULL, sums);
            memcpy(log_likelihoods + r * n_models + first, sums, count * sizeof *sums);
        }
    }
}

/* The first half of Fraser and Potter's smoother. The evidence is given, so it is linear, and the
 * real and imaginary parts of the gains are alike. */
static void smooth_forward(const burst *b, sdr_fading_model model, const track *t)
{
    double gain[MAX_FINGERS][2] = {{0}}, slope[MAX_FINGERS][2] = {{0}};
    double vv = b->power, vs = 0, ss = b->power * b->settings.first_slope_variance;
    for (size_t k = 0; k < b->known.n; k++) {
        double information = t->information[k];
        double keep = 1 / (1 + vv * information);
        t->vv[k] = (float)vv;
        t->vs[k] = (float)vs;
        t->ss[k] = (float)ss;
        for (size_t f = 0; f < b->n_fingers; f++)
            for (int part = 0; part < 2; part++) {
                t->gain[f][part][k] = (float)gain[f][part];
                t->slope[f][part][k] = (float)slope[f][part];
                double step = (t->measured[f][part][k] - information * gain[f][part]) * keep;
                slope[f][part] += vs * step;
                gain[f][part] += vv * step + slope[f][part];
            }
        ss -= vs * vs * information * keep;
        vv = (vv + 2 * vs) * keep + ss + b->power * model.gain_wander;
        vs = vs * keep + ss;
        ss += b->power * model.slope_wander;
    }
}

/* The second half is an information filter: Y = [vv vs; vs ss] is the inverse covariance that the
 * later symbols give, and y is Y times their estimate. With the forward filter's mean m and
 * covariance P, both together believe (1 + P Y)^-1 (m + P y). */
static void smooth_backward(const burst *b, sdr_fading_model model, const track *t)
{
    double gain[MAX_FINGERS][2] = {{0}}, slope[MAX_FINGERS][2] = {{0}};
    double vv = 0, vs = 0, ss = 0;
    double gain_wander = b->power * model.gain_wander, slope_wander = b->power * model.slope_wander;
    for (size_t k = b->known.n; k--;) {
        double p_vv = t->vv[k], p_vs = t->vs[k], p_ss = t->ss[k];
        /* These two are the first row of (1 + P Y)^-1. */
        double of_gain = 1 + p_vs * vs + p_ss * ss, of_slope = -(p_vv * vs + p_vs * ss);
        double determinant =
            of_gain * (1 + p_vv * vv + p_vs * vs) + of_slope * (p_vs * vv + p_ss * vs);
        double inverse = determinant > 1 ? 1 / determinant : 1;
        of_gain *= inverse;
        of_slope *= inverse;
        double doubt = of_gain * p_vv + of_slope * p_vs;
        double covariance = of_gain * p_vs + of_slope * p_ss;
        t->vv[k] = doubt > 0 ? (float)doubt : 0;

        /* The symbol's evidence is added. Then each wander blurs Y, and time steps back. */
        vv += t->information[k];
        double gain_blur = gain_wander / (1 + gain_wander * vv);
        double blurred_vs = vs - gain_blur * vv * vs, blurred_ss = ss - gain_blur * vs * vs;
        double slope_blur = slope_wander / (1 + slope_wander * blurred_ss);
        for (size_t f = 0; f < b->n_fingers; f++)
            for (int part = 0; part < 2; part++) {
                double g = gain[f][part], s = slope[f][part];
                double forward = of_gain * t->gain[f][part][k] + of_slope * t->slope[f][part][k];
                t->gain[f][part][k] = (float)(forward + doubt * g + covariance * s);
                g += t->measured[f][part][k];
                s -= gain_blur * vs * g;
                g -= gain_blur * vv * g + slope_blur * blurred_vs * s;
                gain[f][part] = g;
                slope[f][part] = g + s - slope_blur * blurred_ss * s;
            }
        vv -= gain_blur * vv * vv + slope_blur * blurred_vs * blurred_vs;
        vs = blurred_vs - slope_blur * blurred_vs * blurred_ss;
        ss = vv + 2 * vs + blurred_ss - slope_blur * blurred_ss * blurred_ss;
        vs += vv;
    }
}

/* Combines each symbol with the smoothed gains, and renews its evidence. Each takes a lane. */
static void combine(const burst *b, const track *t, float *symbols, float *noise, float *outliers)
{
    float room[2 * LANES];
    for (size_t k = 0; k < b->known.n; k += LANES) {
        size_t count = min_size(LANES, b->known.n - k);
        vc z[MAX_FINGERS], gain[MAX_FINGERS];
        vc turn = phasor_of_radians(load_some(t->turn + k, count));
        for (size_t f = 0; f < b->n_fingers; f++) {
            for (size_t lane = 0; lane < count; lane++)
                memcpy(room + 2 * lane, b->fingers + 2 * ((k + lane) * b->n_fingers + f),
                       2 * sizeof *room);
            z[f] = cmulc(limited(load_some_complex(room, count), MOST_FINGER), turn);
            gain[f].re = vclamp(load_some(t->gain[f][0] + k, count), MOST_FINGER);
            gain[f].im = vclamp(load_some(t->gain[f][1] + k, count), MOST_FINGER);
        }
        vc known = load_some_complex(known_symbols(b->known, k, count, room), count);
        vf variance = vmax(load_some(t->noise + k, count), splat(b->settings.least_noise));
        vf doubt = vclamp(load_some(t->vv + k, count), MOST_NOISE);
        evidence e;
        observe(b, z, gain, doubt, variance, known, &e);
        store(t->information + k, e.information);
        store(t->noise + k, vmin(variance * e.error_ratio, splat(MOST_NOISE)));
        for (size_t f = 0; f < b->n_fingers; f++) {
            store(t->measured[f][0] + k, e.measured[f].re);
            store(t->measured[f][1] + k, e.measured[f].im);
        }
        store_some_complex(symbols + 2 * k, e.symbol, count);
        store_some(noise + k, e.noise, count);
        store_some(outliers + k, 1 - e.trust, count);
    }
}

/* Turns each symbol's squared error into a running mean, which looks as far ahead as back. */
static void average_noise(const burst *b, float *noise)
{
    float mean = 1, step = 2 / b->settings.noise_memory;
    for (size_t k = 0; k < b->known.n; k++)
        noise[k] = mean += (noise[k] - mean) * step;
    for (size_t k = b->known.n; k--;)
        noise[k] = mean += (noise[k] - mean) * step;
}

static track track_in(float *work, const burst *b)
{
    size_t size = b->known.n + MAX_LANES;
    track t = {work, work + size, work + 2 * size, .vv = work + 3 * size, work + 4 * size,
               work + 5 * size};
    work += 6 * size;
    for (size_t f = 0; f < b->n_fingers; f++)
        for (int part = 0; part < 2; part++, work += 3 * size) {
            t.measured[f][part] = work;
            t.gain[f][part] = work + size;
            t.slope[f][part] = work + 2 * size;
        }
    return t;
}

void sdr_smooth_fading(const sdr_rows *fingers, const int64_t *n_fingers, const double *offsets,
                       const sdr_rows *training, const float *pilots, const int64_t *bits,
                       int decides, const sdr_fading_settings *settings,
                       const sdr_fading_model *models, int passes, float *work,
                       const sdr_rows *symbols, const sdr_rows *noise, const sdr_rows *outliers)
{
    for (size_t r = 0; r < fingers->count; r++) {
        burst b = burst_of(fingers, r, (size_t)n_fingers[r], offsets[r], training, pilots,
                           (int)bits[r], settings);
        track t = track_in(work, &b);
        double unused[LANES] = {0};
        sdr_fading_model model = models[r];
        filter(&b, decides, splat(model.gain_wander), splat(model.slope_wander), &t, unused);
        for (int pass = 0; pass < passes; pass++) {
            smooth_forward(&b, model, &t);
            smooth_backward(&b, model, &t);
            combine(&b, &t, row_at(symbols, r), row_at(noise, r), row_at(outliers, r));
            average_noise(&b, t.noise);
        }
    }
}
