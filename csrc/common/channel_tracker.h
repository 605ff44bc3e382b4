/* A Kalman filter for each tap of a moving channel, with its slope. Symbols are white, so the
 * taps' errors are nearly independent, and they share only the noise that they are measured in. */

enum { TAPS = 32, CURSOR = 12, BLOCK = 16, SYMBOL_TAPS = TAPS / 2, LAG = CURSOR / 2 };

typedef struct {
    float re[TAPS], im[TAPS];
} __attribute__((aligned(64))) tap_set;

typedef struct {
    tap_set taps, slopes;                  /* slopes are per block */
    float pp[TAPS], ps[TAPS], ss[TAPS];    /* their covariance */
    tap_set lag;                           /* the mean of the latest errors */
    float mean_power[TAPS];
    float noise;                           /* what the taps leave unexplained */
    float doppler_squared;                 /* mean square, in radians a block */
} channel_tracker;

#define FIRST_DOPPLER (3e-3f * BLOCK)
#define LEAST_DOPPLER (3e-4f * BLOCK)
#define MOST_DOPPLER (1e-2f * BLOCK)
#define TAP_WANDER (1e-6f * BLOCK) /* phase noise */
#define LAG_THRESHOLD 2.5f /* times the power that chance gives the mean error */
#define LEAST_NOISE 2e-6f
#define POWER_FLOOR 2e-5f /* of the total: a path may appear at any tap */

INLINE vc taps_at(const tap_set *set, int k) { return (vc){load(set->re + k), load(set->im + k)}; }
INLINE vc tap_at(const tap_set *set, int k) { return (vc){splat(set->re[k]), splat(set->im[k])}; }
INLINE void set_taps(tap_set *s, int k, vc x) { store(s->re + k, x.re), store(s->im + k, x.im); }
INLINE float limited(float x, float low, float high) { return x > low ? x < high ? x : high : low; }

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

INLINE void start_tracker(channel_tracker *c, const float *taps, float noise)
{
    *c = (channel_tracker){.noise = noise + LEAST_NOISE,
                           .doppler_squared = FIRST_DOPPLER * FIRST_DOPPLER};
    for (int k = 0; k < TAPS; k += LANES)
        set_taps(&c->taps, k, load_complex(taps + 2 * k));
    float power[TAPS + 4] = {0}, floor = POWER_FLOOR * energy(&c->taps);
    for (int k = 0; k < TAPS; k += LANES)
        store(power + 2 + k, cpower(taps_at(&c->taps, k)));
    for (int k = 0; k < TAPS; k++) { /* a tap that is in a fade just now has its neighbours */
        c->mean_power[k] = 0.6f * power[k + 2] + 0.15f * (power[k + 1] + power[k + 3]) +
                           0.05f * (power[k] + power[k + 4]);
        c->ss[k] = c->doppler_squared * (c->mean_power[k] + floor);
        c->pp[k] = noise / 128 + 25 * c->ss[k]; /* the taps are a mean over the preamble */
        c->ps[k] = -5 * c->ss[k];
    }
}

INLINE void predict(channel_tracker *c)
{
    float mean_power = total(c->mean_power) + 1e-9f, floor = POWER_FLOOR * mean_power;
    float seen = energy(&c->slopes) / mean_power;
    c->doppler_squared = limited(c->doppler_squared + (seen - c->doppler_squared) / 8,
                                 LEAST_DOPPLER * LEAST_DOPPLER, MOST_DOPPLER * MOST_DOPPLER);
    /* A slope changes by about doppler^2 in a block, and keeps doing so for some blocks. */
    float slope_wander = 40 * c->doppler_squared * c->doppler_squared;
    for (int k = 0; k < TAPS; k += LANES) {
        vc taps = cadd(taps_at(&c->taps, k), taps_at(&c->slopes, k));
        vf power = load(c->mean_power + k), ps = load(c->ps + k), ss = load(c->ss + k);
        set_taps(&c->taps, k, taps);
        power += (cpower(taps) - power) * choose(cpower(taps) > power, splat(0.1f), splat(0.01f));
        store(c->mean_power + k, power);
        store(c->pp + k, load(c->pp + k) + 2 * ps + ss + TAP_WANDER * cpower(taps));
        store(c->ps + k, ps + ss);
        store(c->ss + k, ss + slope_wander * (power + floor));
    }
}

/* `heard` holds BLOCK symbols' on-time and midway samples, planar. `sent` holds the symbols from
 * SYMBOL_TAPS - 1 - LAG before them to LAG after; `doubt` is their mean variance. */
INLINE void correct(channel_tracker *c, const float *const heard[4], const float *sent_re,
                     const float *sent_im, float doubt)
{
    tap_set gradient;
    vf squares = {0};
    vf products[TAPS][2];
    memset(products, 0, sizeof products);
    for (int half = 0; half < 2; half++)
        for (int m = 0; m < BLOCK; m += LANES) {
            vc level = {splat(0), splat(0)}, slope = level;
            for (int l = 0, k = half; l < SYMBOL_TAPS; l++, k += 2) {
                int at = m + SYMBOL_TAPS - 1 - l;
                vc sent = {load(sent_re + at), load(sent_im + at)};
                level = cadd(level, cmul(sent, tap_at(&c->taps, k)));
                slope = cadd(slope, cmul(sent, tap_at(&c->slopes, k)));
            }
            vf blocks = (to_float(LANE_INDEX + m) - (BLOCK - 1) / 2.f) * (1.f / BLOCK);
            vc error = {load(heard[2 * half] + m), load(heard[2 * half + 1] + m)};
            error = csub(error, cadd(level, cscale(slope, blocks)));
            squares += cpower(error);
            for (int l = 0, k = half; l < SYMBOL_TAPS; l++, k += 2) {
                int at = m + SYMBOL_TAPS - 1 - l;
                vc product = cmulc(error, (vc){load(sent_re + at), load(sent_im + at)});
                products[k][0] += product.re, products[k][1] += product.im;
            }
        }
    for (int k = 0; k < TAPS; k += LANES) /* LANES sums at once */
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
    float unexplained = lane_sum(squares) / (2 * BLOCK) + doubt * energy(&c->taps) / 2;
    c->noise += (unexplained + LEAST_NOISE - c->noise) / 8;
    float variance = ((unexplained > c->noise ? unexplained : c->noise) + total(c->pp) / 4) / BLOCK;
    /* In a run of equal symbols all the taps see one error, and must share its correction. */
    float share = limited(2 * lane_sum(squares) / BLOCK / (energy(&gradient) + 1e-20f), 0, 1);
    for (int k = 0; k < TAPS; k += LANES) {
        vc taps = taps_at(&c->taps, k);
        vc error = cscale(csub(taps_at(&gradient, k), cscale(taps, splat(doubt))), splat(share));
        /* Errors that keep their direction show a tap that moves faster than was thought. */
        vc lag = cadd(cscale(taps_at(&c->lag, k), splat(5.f / 6)), cscale(error, splat(1.f / 6)));
        vf behind = vmax(cpower(lag) - variance * (LAG_THRESHOLD / 11), splat(0));
        vf pp = load(c->pp + k) + behind * 0.05f, ps = load(c->ps + k), scale = 1 / (pp + variance);
        set_taps(&c->lag, k, lag);
        set_taps(&c->taps, k, cadd(taps, cscale(error, pp * scale)));
        set_taps(&c->slopes, k, cadd(taps_at(&c->slopes, k), cscale(error, ps * scale)));
        store(c->ss + k, vmax(load(c->ss + k) - ps * ps * scale, splat(0)) + behind * 0.03f);
        store(c->ps + k, ps * variance * scale);
        store(c->pp + k, pp * variance * scale);
    }
}

INLINE void turn_tracker(channel_tracker *c, float cosine, float sine)
{
    vc turn = {splat(cosine), splat(sine)};
    for (int k = 0; k < TAPS; k += LANES) {
        set_taps(&c->taps, k, cmul(taps_at(&c->taps, k), turn));
        set_taps(&c->slopes, k, cmul(taps_at(&c->slopes, k), turn));
    }
}
