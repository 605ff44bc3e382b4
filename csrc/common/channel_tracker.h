/* A Kalman filter for each tap of a moving channel, with its slope. Symbols are white, so the
 * taps' errors are nearly independent, and they share only the noise that they are measured in. */

enum {
    TAPS = 32,              /* The taps are T/2-spaced. */
    CURSOR = 12,            /* A symbol's pulse peaks at this tap. */
    BLOCK = 16,             /* The filters are updated once for so many symbols. */
    SYMBOL_TAPS = TAPS / 2, /* The channel spans so many symbols. */
    LAG = CURSOR / 2,       /* So many of them come before the cursor. */
};

typedef struct {
    float re[TAPS], im[TAPS];
} __attribute__((aligned(64))) tap_set;

typedef struct {
    tap_set taps;
    tap_set slopes;                   /* A tap changes by so much in a block. */
    float tap_variance[TAPS];         /* These three are each tap's error covariance matrix. */
    float covariance[TAPS];
    float slope_variance[TAPS];
    tap_set mean_error;               /* It is a running mean of the latest innovations. */
    float mean_power[TAPS];
    float noise;                      /* It is the variance that the taps leave unexplained. */
    float doppler_squared;            /* It is the mean square, in radians a block. */
} channel_tracker;

/* The RMS Doppler shift, in radians a block, starts at the first and stays between the others. */
#define FIRST_DOPPLER (3e-3f * BLOCK)
#define LEAST_DOPPLER (3e-4f * BLOCK)
#define MOST_DOPPLER (1e-2f * BLOCK)

/* Phase noise adds this share of a tap's power to its variance in a block. */
#define TAP_WANDER (1e-6f * BLOCK)
/* A tap lags if its mean error has so many times the power that chance gives it. */
#define LAG_THRESHOLD 2.5f
/* The noise has a floor, so that a clean signal leaves the gains finite. */
#define LEAST_NOISE 2e-6f
/* A path may appear at any tap, so each is allowed this share of the total power. */
#define POWER_FLOOR 2e-5f

/* `taps_at` loads LANES taps from k on, and `tap_at` puts tap k in every lane. */
INLINE vc taps_at(const tap_set *set, int k) { return (vc){load(set->re + k), load(set->im + k)}; }
INLINE vc tap_at(const tap_set *set, int k) { return (vc){splat(set->re[k]), splat(set->im[k])}; }

INLINE void set_taps(tap_set *set, int k, vc x)
{
    store(set->re + k, x.re);
    store(set->im + k, x.im);
}

/* Limits x to the range. NaN gives `low`. */
INLINE float limited(float x, float low, float high) { return x > low ? x < high ? x : high : low; }

/* Returns the sum of TAPS values. */
INLINE float total(const float *x)
{
    vf sum = load(x);
    for (int k = LANES; k < TAPS; k += LANES)
        sum += load(x + k);
    return lane_sum(sum);
}

INLINE float energy(const tap_set *set)
{
    vf sum = {0};
    for (int k = 0; k < TAPS; k += LANES)
        sum += cpower(taps_at(set, k));
    return lane_sum(sum);
}

/* Starts from the preamble's channel estimate, TAPS complex values, and its noise variance. */
INLINE void start_tracker(channel_tracker *c, const float *taps, float noise)
{
    *c = (channel_tracker){.noise = noise + LEAST_NOISE,
                           .doppler_squared = FIRST_DOPPLER * FIRST_DOPPLER};
    for (int k = 0; k < TAPS; k += LANES)
        set_taps(&c->taps, k, load_complex(taps + 2 * k));
    float power[TAPS + 4] = {0};
    float floor = POWER_FLOOR * energy(&c->taps);
    for (int k = 0; k < TAPS; k += LANES)
        store(power + 2 + k, cpower(taps_at(&c->taps, k)));
    for (int k = 0; k < TAPS; k++) {
        /* A tap may be in a fade just now, so its neighbours count towards its mean power. */
        c->mean_power[k] = 0.6f * power[k + 2] + 0.15f * (power[k + 1] + power[k + 3]) +
                           0.05f * (power[k] + power[k + 4]);
        c->slope_variance[k] = c->doppler_squared * (c->mean_power[k] + floor);
        /* The taps are a mean over the preamble, so a slope's error adds to theirs. */
        c->tap_variance[k] = noise / 128 + 25 * c->slope_variance[k];
        c->covariance[k] = -5 * c->slope_variance[k];
    }
}

/* The Kalman filters' time update moves the taps on by one block. The process noise follows the
 * Doppler shift that the slopes show. */
INLINE void predict(channel_tracker *c)
{
    float mean_power = total(c->mean_power) + 1e-9f;
    float floor = POWER_FLOOR * mean_power;
    float seen = energy(&c->slopes) / mean_power;
    c->doppler_squared = limited(c->doppler_squared + (seen - c->doppler_squared) / 8,
                                 LEAST_DOPPLER * LEAST_DOPPLER, MOST_DOPPLER * MOST_DOPPLER);
    /* A slope changes by about doppler^2 in a block, and keeps doing so for some blocks. */
    float slope_wander = 40 * c->doppler_squared * c->doppler_squared;
    for (int k = 0; k < TAPS; k += LANES) {
        vc taps = cadd(taps_at(&c->taps, k), taps_at(&c->slopes, k));
        vf power = load(c->mean_power + k);
        vf covariance = load(c->covariance + k);
        vf slope_variance = load(c->slope_variance + k);
        set_taps(&c->taps, k, taps);
        /* The mean power rises quickly and falls slowly, so that it outlasts a fade. */
        power += (cpower(taps) - power) * choose(cpower(taps) > power, splat(0.1f), splat(0.01f));
        store(c->mean_power + k, power);
        store(c->tap_variance + k, load(c->tap_variance + k) + 2 * covariance + slope_variance +
                                       TAP_WANDER * cpower(taps));
        store(c->covariance + k, covariance + slope_variance);
        store(c->slope_variance + k, slope_variance + slope_wander * (power + floor));
    }
}

/* The Kalman filters' measurement update. A tap's innovation is the correlation of the symbols with
 * the error that the predicted channel leaves.
 * `received` holds BLOCK symbols' samples in four planes: I and Q on time, then I and Q midway.
 * `sent` holds the symbols from SYMBOL_TAPS - 1 - LAG before them to LAG after. They are soft
 * decisions, with a mean variance of `sent_variance`. */
INLINE void correct(channel_tracker *c, const float *const received[4], const float *sent_re,
                     const float *sent_im, float sent_variance)
{
    tap_set gradient;
    vf squares = {0};
    vf products[TAPS][2];
    memset(products, 0, sizeof products);
    for (int half = 0; half < 2; half++)
        for (int m = 0; m < BLOCK; m += LANES) {
            vc level = {splat(0), splat(0)};
            vc slope = level;
            for (int l = 0, k = half; l < SYMBOL_TAPS; l++, k += 2) {
                int at = m + SYMBOL_TAPS - 1 - l;
                vc sent = {load(sent_re + at), load(sent_im + at)};
                level = cadd(level, cmul(sent, tap_at(&c->taps, k)));
                slope = cadd(slope, cmul(sent, tap_at(&c->slopes, k)));
            }
            vf blocks = (to_float(LANE_INDEX + m) - (BLOCK - 1) / 2.f) * (1.f / BLOCK);
            vc error = {load(received[2 * half] + m), load(received[2 * half + 1] + m)};
            error = csub(error, cadd(level, cscale(slope, blocks)));
            squares += cpower(error);
            for (int l = 0, k = half; l < SYMBOL_TAPS; l++, k += 2) {
                int at = m + SYMBOL_TAPS - 1 - l;
                vc product = cmulc(error, (vc){load(sent_re + at), load(sent_im + at)});
                products[k][0] += product.re;
                products[k][1] += product.im;
            }
        }
    /* Each tap's products are summed across the lanes, for LANES taps at once. */
    for (int k = 0; k < TAPS; k += LANES)
        for (int part = 0; part < 2; part++) {
            vf sums[LANES];
            UNROLL
            for (int i = 0; i < LANES; i++)
                sums[i] = products[k + i][part];
            UNROLL
            for (int count = LANES / 2; count; count /= 2) {
                UNROLL
                for (int i = 0; i < 2 * count; i += 2)
                    sums[i / 2] = evens(sums[i], sums[i + 1]) + odds(sums[i], sums[i + 1]);
            }
            store((part ? gradient.im : gradient.re) + k, sums[0] * (1.f / BLOCK));
        }
    float unexplained = lane_sum(squares) / (2 * BLOCK) + sent_variance * energy(&c->taps) / 2;
    c->noise += (unexplained + LEAST_NOISE - c->noise) / 8;
    float noise = unexplained > c->noise ? unexplained : c->noise;
    float variance = (noise + total(c->tap_variance) / 4) / BLOCK;
    /* In a run of equal symbols all the taps see one error, and must share its correction. */
    float share = limited(2 * lane_sum(squares) / BLOCK / (energy(&gradient) + 1e-20f), 0, 1);
    for (int k = 0; k < TAPS; k += LANES) {
        vc taps = taps_at(&c->taps, k);
        vc error =
            cscale(csub(taps_at(&gradient, k), cscale(taps, splat(sent_variance))), splat(share));
        /* Errors that keep their direction show a tap that moves faster than was thought. */
        vc mean_error = cadd(cscale(taps_at(&c->mean_error, k), splat(5.f / 6)),
                             cscale(error, splat(1.f / 6)));
        /* By chance alone, a running mean with those weights has 1 / 11 of the variance. */
        vf behind = vmax(cpower(mean_error) - variance * (LAG_THRESHOLD / 11), splat(0));
        vf tap_variance = load(c->tap_variance + k) + behind * 0.05f;
        vf covariance = load(c->covariance + k);
        vf scale = 1 / (tap_variance + variance);
        set_taps(&c->mean_error, k, mean_error);
        set_taps(&c->taps, k, cadd(taps, cscale(error, tap_variance * scale)));
        set_taps(&c->slopes, k, cadd(taps_at(&c->slopes, k), cscale(error, covariance * scale)));
        store(c->slope_variance + k,
              vmax(load(c->slope_variance + k) - covariance * covariance * scale, splat(0)) +
                  behind * 0.03f);
        store(c->covariance + k, covariance * variance * scale);
        store(c->tap_variance + k, tap_variance * variance * scale);
    }
}

/* Rotates the whole channel, to mend a cycle slip. */
INLINE void rotate_tracker(channel_tracker *c, float cosine, float sine)
{
    vc turn = {splat(cosine), splat(sine)};
    for (int k = 0; k < TAPS; k += LANES) {
        set_taps(&c->taps, k, cmul(taps_at(&c->taps, k), turn));
        set_taps(&c->slopes, k, cmul(taps_at(&c->slopes, k), turn));
    }
}
