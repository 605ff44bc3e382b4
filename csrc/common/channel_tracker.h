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
INLINE void start_tracker(channel_tracker *c, const sdr_dfe_settings *s, const float *taps,
                          float noise)
{
    *c = (channel_tracker){.noise = noise + s->least_noise,
                           .doppler_squared = s->first_doppler * s->first_doppler};
    for (int k = 0; k < TAPS; k += LANES)
        set_taps(&c->taps, k, load_complex(taps + 2 * k));
    float power[TAPS + 4] = {0}; /* Two zeros stand at each end. */
    float floor = s->power_floor * energy(&c->taps);
    for (int k = 0; k < TAPS; k += LANES)
        store(power + 2 + k, cpower(taps_at(&c->taps, k)));
    for (int k = 0; k < TAPS; k++) {
        c->mean_power[k] = s->own_weight * power[k + 2] +
                           s->near_weight * (power[k + 1] + power[k + 3]) +
                           s->far_weight * (power[k] + power[k + 4]);
        c->slope_variance[k] = c->doppler_squared * (c->mean_power[k] + floor);
        /* Back at the burst's start, a slope's error has added to its tap's. */
        float blocks = s->preamble_middle_blocks;
        c->tap_variance[k] = noise / s->preamble_gain + blocks * blocks * c->slope_variance[k];
        c->covariance[k] = -blocks * c->slope_variance[k];
    }
}

/* The Kalman filters' time update moves the taps on by one block. The process noise follows the
 * Doppler shift that the slopes show. */
INLINE void predict(channel_tracker *c, const sdr_dfe_settings *s)
{
    float mean_power = total(c->mean_power) + 1e-9f;
    float floor = s->power_floor * mean_power;
    float seen = energy(&c->slopes) / mean_power;
    c->doppler_squared =
        limited(c->doppler_squared + (seen - c->doppler_squared) / s->mean_blocks,
                s->least_doppler * s->least_doppler, s->most_doppler * s->most_doppler);
    float slope_wander = s->slope_coherence_blocks * c->doppler_squared * c->doppler_squared;
    for (int k = 0; k < TAPS; k += LANES) {
        vc taps = cadd(taps_at(&c->taps, k), taps_at(&c->slopes, k));
        vf power = load(c->mean_power + k);
        vf covariance = load(c->covariance + k);
        vf slope_variance = load(c->slope_variance + k);
        set_taps(&c->taps, k, taps);
        vf rate = choose(cpower(taps) > power, splat(s->power_rise), splat(s->power_fall));
        power += (cpower(taps) - power) * rate;
        store(c->mean_power + k, power);
        store(c->tap_variance + k, load(c->tap_variance + k) + 2 * covariance + slope_variance +
                                       s->tap_wander * cpower(taps));
        store(c->covariance + k, covariance + slope_variance);
        store(c->slope_variance + k, slope_variance + slope_wander * (power + floor));
    }
}

/* With e the error that the predicted channel leaves in a block, `gradient` gets the mean of
 * e conj(sent) at each tap's delay. Returns the sum of |e|^2.
 * `received` holds BLOCK symbols' samples in four planes: I and Q on time, then I and Q midway.
 * `sent` holds the symbols from SYMBOL_TAPS - 1 - LAG before them to LAG after. */
INLINE float correlate_error(const channel_tracker *c, const float *const received[4],
                             const float *sent_re, const float *sent_im, tap_set *gradient)
{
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
            store((part ? gradient->im : gradient->re) + k, sums[0] * (1.f / BLOCK));
        }
    return lane_sum(squares);
}

/* The Kalman filters' measurement update, in which a tap's innovation is its gradient. The symbols
 * are soft decisions, with a mean variance of `sent_variance`. */
INLINE void correct(channel_tracker *c, const sdr_dfe_settings *s, const float *const received[4],
                    const float *sent_re, const float *sent_im, float sent_variance)
{
    tap_set gradient;
    float squares = correlate_error(c, received, sent_re, sent_im, &gradient);
    float unexplained = squares / (2 * BLOCK) + sent_variance * energy(&c->taps) / 2;
    c->noise += (unexplained + s->least_noise - c->noise) / s->mean_blocks;
    float noise = unexplained > c->noise ? unexplained : c->noise;
    float variance = (noise + total(c->tap_variance) / s->crosstalk_divisor) / BLOCK;
    float newest = 1 / s->error_blocks;
    float by_chance = s->lag_threshold / (2 * s->error_blocks - 1);
    /* In a run of equal symbols all the taps see one error, and must share its correction. */
    float share = limited(2 * squares / BLOCK / (energy(&gradient) + 1e-20f), 0, 1);
    for (int k = 0; k < TAPS; k += LANES) {
        vc taps = taps_at(&c->taps, k);
        vc error =
            cscale(csub(taps_at(&gradient, k), cscale(taps, splat(sent_variance))), splat(share));
        /* Errors that keep their direction show a tap that moves faster than was thought. */
        vc older = cscale(taps_at(&c->mean_error, k), splat(1 - newest));
        vc mean_error = cadd(older, cscale(error, splat(newest)));
        vf behind = vmax(cpower(mean_error) - variance * by_chance, splat(0));
        vf tap_variance = load(c->tap_variance + k) + behind * s->tap_catch_up;
        vf covariance = load(c->covariance + k);
        vf scale = 1 / (tap_variance + variance);
        set_taps(&c->mean_error, k, mean_error);
        set_taps(&c->taps, k, cadd(taps, cscale(error, tap_variance * scale)));
        set_taps(&c->slopes, k, cadd(taps_at(&c->slopes, k), cscale(error, covariance * scale)));
        store(c->slope_variance + k,
              vmax(load(c->slope_variance + k) - covariance * covariance * scale, splat(0)) +
                  behind * s->slope_catch_up);
        store(c->covariance + k, covariance * variance * scale);
        store(c->tap_variance + k, tap_variance * variance * scale);
    }
}

/* Rotates the whole channel, to mend a cycle slip. */
INLINE void rotate_tracker(channel_tracker *c, float cosine, float sine)
{
    vc rotation = {splat(cosine), splat(sine)};
    for (int k = 0; k < TAPS; k += LANES) {
        set_taps(&c->taps, k, cmul(taps_at(&c->taps, k), rotation));
        set_taps(&c->slopes, k, cmul(taps_at(&c->slopes, k), rotation));
    }
}
