enum { BLOCK = SDR_TONE_BLOCK, VECTORS = BLOCK / LANES, FILTERS = SDR_TONE_FILTERS };
enum { PIECE = 8 }; /* Where a tone jumps, its amplitude is measured over so many samples. */
enum { AA, AT, AD, TT, TD, DD }; /* The covariances of amplitude, turn and drift. */

/* The variance of the turn's random change in a block. Each filter is three times as fast as the
 * last, and they span from a crystal's spur to a free-running oscillator. */
static const double WANDER[FILTERS] = {1e-17, 1e-15, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3};
static const double SURPRISE = 16;     /* Noise exceeds so many variances once in 10^7 blocks. */
static const double LEAST_JUMP = 0.02; /* The filters follow a smaller one, as a share of power. */
static const double LEAST_POWER = 1. / 16; /* A tone that falls to this share has gone. */
static const double MOST_DOUBT = 12;
static const double FORGETTING = 1 - 1. / 256; /* Errors are compared over so many blocks. */
static const double LEAST_NOISE = 1e-10;       /* Samples are floats, so none is exact. */

INLINE double squared(double re, double im) { return re * re + im * im; }

/* The amplitude is measured afresh. What is known of the frequency stays. */
static void restart(sdr_tone *tone, double re, double im, double variance)
{
    for (int f = 0; f < FILTERS; f++) {
        tone->re[f] = re;
        tone->im[f] = im;
        tone->covariance[AA][f] = variance;
        tone->covariance[AT][f] = tone->covariance[AD][f] = 0;
    }
    tone->doubt = 0;
    tone->off_blocks = 0;
}

void sdr_start_tone(sdr_tone *tone, double amplitude, double phase_cycles, double frequency_cycles,
                    double variance, double samples)
{
    *tone = (sdr_tone){.phase = phase_cycles, .frequency = frequency_cycles, .scale = amplitude};
    /* The phase is carried on from the samples' middle, which adds the frequency's error. */
    restart(tone, 1, 0, 8 * variance);
    double blocks = samples / BLOCK;
    for (int f = 0; f < FILTERS; f++) {
        tone->covariance[TT][f] = 24 * variance / (blocks * blocks);
        tone->covariance[DD][f] = fmin(100 * WANDER[f], 1e-6);
    }
}

INLINE void correct(sdr_tone *tone, double re, double im, double noise)
{
    double(*c)[FILTERS] = tone->covariance;
    for (int f = 0; f < FILTERS; f++) {
        double error_re = re - tone->re[f], error_im = im - tone->im[f];
        double power = squared(tone->re[f], tone->im[f]) + LEAST_POWER;
        double angle = (error_im * tone->re[f] - error_re * tone->im[f]) / power;
        double weight = 1 / (c[AA][f] + noise);
        double gain_a = c[AA][f] * weight, gain_t = c[AT][f] * weight, gain_d = c[AD][f] * weight;
        tone->errors[f] = FORGETTING * tone->errors[f] + squared(error_re, error_im) / noise;
        tone->re[f] += gain_a * error_re;
        tone->im[f] += gain_a * error_im;
        tone->turn[f] += gain_t * angle;
        tone->drift[f] += gain_d * angle;
        c[DD][f] -= gain_d * c[AD][f];
        c[TD][f] -= gain_t * c[AD][f];
        c[TT][f] -= gain_t * c[AT][f];
        c[AD][f] = gain_d * noise;
        c[AT][f] = gain_t * noise;
        c[AA][f] = gain_a * noise;
    }
}

/* A filter that has lost the tone starts again from the best one's state. */
INLINE void choose_best(sdr_tone *tone)
{
    int best = 0;
    for (int f = 1; f < FILTERS; f++)
        best = tone->errors[f] < tone->errors[best] ? f : best;
    tone->best = best;
    double(*c)[FILTERS] = tone->covariance;
    for (int f = 0; f < FILTERS; f++) {
        double apart = squared(tone->re[f] - tone->re[best], tone->im[f] - tone->im[best]);
        int is_near = apart <= LEAST_JUMP + SURPRISE * (c[AA][f] + c[AA][best]);
        if (is_near && fabs(tone->turn[f] - tone->turn[best]) < 0.5)
            continue;
        tone->re[f] = tone->re[best];
        tone->im[f] = tone->im[best];
        tone->turn[f] = tone->turn[best];
        tone->drift[f] = tone->drift[best];
        for (int k = AA; k <= DD; k++)
            c[k][f] = c[k][best];
    }
}

/* Moves on by a block. The oscillator takes over the best filter's turn, so all stay small. */
INLINE void predict(sdr_tone *tone)
{
    double(*c)[FILTERS] = tone->covariance;
    double shared = tone->turn[tone->best];
    tone->frequency += shared / (2 * M_PI * BLOCK);
    for (int f = 0; f < FILTERS; f++) {
        double turn = tone->turn[f] - shared;
        double cosine = 1 - turn * turn / 2, sine = turn - turn * turn * turn / 6;
        double re = tone->re[f];
        tone->re[f] = re * cosine - tone->im[f] * sine;
        tone->im[f] = re * sine + tone->im[f] * cosine;
        tone->turn[f] = turn + tone->drift[f];
        c[AA][f] += 2 * c[AT][f] + c[TT][f] + 10 * WANDER[f];
        c[AT][f] += c[AD][f] + c[TT][f] + c[TD][f];
        c[AD][f] += c[TD][f];
        c[TT][f] += 2 * c[TD][f] + c[DD][f] + WANDER[f];
        c[TD][f] += c[DD][f];
        c[DD][f] += WANDER[f] * sqrt(WANDER[f]) / 10;
    }
}

INLINE void make_carrier(const sdr_tone *tone, vc carrier[VECTORS])
{
    uint32_t step = to_turn(tone->frequency);
    uint32_t start = to_turn(tone->phase - tone->frequency * (BLOCK - 1) / 2);
    vc leap = phasor((vu){0} + step * LANES);
    carrier[0] = phasor((vu)LANE_INDEX * step + start);
    UNROLL
    for (int v = 1; v < VECTORS; v++)
        carrier[v] = cmul(carrier[v - 1], leap);
}

INLINE void subtract(vc x[VECTORS], const vc carrier[VECTORS], double re, double im)
{
    vc amplitude = {splat((float)re), splat((float)im)};
    UNROLL
    for (int v = 0; v < VECTORS; v++)
        x[v] = csub(x[v], cmul(carrier[v], amplitude));
}

/* A tone that jumps somewhere within the block is taken out piece by piece, by a wide notch. */
static void subtract_by_pieces(vc x[VECTORS], const vc carrier[VECTORS])
{
    float sums[BLOCK / PIECE][2] = {{0}};
    for (int k = 0; k < BLOCK; k++) {
        vc product = cmulc(x[k / LANES], carrier[k / LANES]);
        sums[k / PIECE][0] += product.re[k % LANES] / PIECE;
        sums[k / PIECE][1] += product.im[k % LANES] / PIECE;
    }
    for (int k = 0; k < BLOCK; k++) {
        vc part = cmul(carrier[k / LANES], csplat(sums[k / PIECE]));
        x[k / LANES].re[k % LANES] -= part.re[k % LANES];
        x[k / LANES].im[k % LANES] -= part.im[k % LANES];
    }
}

/* x lacks the predictions of all the tones. This measures one in it, and takes out the rest. */
INLINE void follow(sdr_tone *tone, vc x[VECTORS], const vc carrier[VECTORS], float peaking)
{
    vc sum = {splat(0), splat(0)};
    vf energy = splat(0);
    UNROLL
    for (int v = 0; v < VECTORS; v++) {
        sum = cadd(sum, cmulc(x[v], carrier[v]));
        energy += cpower(x[v]);
    }
    double scale = tone->scale;
    double error_re = lane_sum(sum.re) / (BLOCK * scale);
    double error_im = lane_sum(sum.im) / (BLOCK * scale);
    double error = squared(error_re, error_im);
    double rest = lane_sum(energy) / (BLOCK * scale * scale) - error;
    double own_noise = fmax(peaking * rest / BLOCK, LEAST_NOISE);
    double noise = fmax(own_noise, tone->last_noise);
    tone->last_noise = own_noise;

    if (tone->off_blocks) {
        tone->off_blocks++;
        if (error > SURPRISE * noise && error > LEAST_POWER) {
            subtract_by_pieces(x, carrier);
            restart(tone, error_re, error_im, noise);
        }
        return;
    }
    double expected_re = tone->re[tone->best], expected_im = tone->im[tone->best];
    double re = expected_re + error_re, im = expected_im + error_im;
    double variance = noise + tone->covariance[AA][tone->best];
    if (error > SURPRISE * variance && error > LEAST_JUMP && SURPRISE * noise < 2) {
        subtract_by_pieces(x, carrier);
        restart(tone, re, im, noise);
    } else {
        tone->doubt = fmax(tone->doubt + (error - squared(re, im)) / noise, 0);
        correct(tone, re, im, noise);
        choose_best(tone);
        subtract(x, carrier, scale * (tone->re[tone->best] - expected_re),
                 scale * (tone->im[tone->best] - expected_im));
    }
    double power = squared(tone->re[tone->best], tone->im[tone->best]);
    tone->off_blocks = tone->doubt > MOST_DOUBT || power < LEAST_POWER;
    if (!tone->off_blocks)
        predict(tone);
}

/* A little of a strong tone's image spoils a subcarrier, but the tone shows just where it is. */
static void follow_image(sdr_tone *tone, vc x[VECTORS], const vc carrier[VECTORS])
{
    float amplitude[2] = {(float)tone->re[tone->best], (float)tone->im[tone->best]};
    double power = squared(amplitude[0], amplitude[1]);
    vc mirrored[VECTORS], sum = {splat(0), splat(0)};
    for (int v = 0; v < VECTORS; v++) {
        mirrored[v] = cmul(carrier[v], csplat(amplitude));
        sum = cadd(sum, cmul(x[v], mirrored[v]));
        mirrored[v].im = -mirrored[v].im;
    }
    double scale = BLOCK * tone->scale * power;
    double gain = tone->image_variance / (tone->image_variance + tone->last_noise / power);
    tone->image_re += gain * (lane_sum(sum.re) / scale - tone->image_re);
    tone->image_im += gain * (lane_sum(sum.im) / scale - tone->image_im);
    tone->image_variance *= 1 - gain;
    subtract(x, mirrored, tone->scale * tone->image_re, tone->scale * tone->image_im);
}

void sdr_cancel_tones(float *x, size_t n, sdr_tone *tones, size_t n_tones, float dc_re, float dc_im,
                      float peaking, float *found)
{
    vc dc = {splat(dc_re), splat(dc_im)};
    for (size_t first = 0; first < n; first += BLOCK, found += 3) {
        vc block[VECTORS], carriers[SDR_MOST_TONES][VECTORS];
        size_t vectors = min_size(VECTORS, (n - first + LANES - 1) / LANES);
        for (size_t v = 0, k = first; v < VECTORS; v++, k += LANES)
            block[v] = v < vectors ? csub(load_some_complex(x + 2 * k, n - k), dc) : dc;
        found[0] = found[1] = found[2] = 0;
        for (size_t t = 0; t < n_tones; t++) {
            sdr_tone *tone = tones + t;
            make_carrier(tone, carriers[t]);
            if (tone->off_blocks)
                continue;
            double re = tone->scale * tone->re[tone->best], im = tone->scale * tone->im[tone->best];
            subtract(block, carriers[t], re, im);
            found[2]++;
            if (squared(re, im) > found[1]) {
                found[0] = (float)(tone->frequency - round(tone->frequency));
                found[1] = (float)squared(re, im);
            }
        }
        for (size_t t = 0; t < n_tones && first + BLOCK <= n; t++) {
            follow(tones + t, block, carriers[t], peaking);
            if (tones[t].image_variance && !tones[t].off_blocks)
                follow_image(tones + t, block, carriers[t]);
            tones[t].phase += tones[t].frequency * BLOCK;
            tones[t].phase -= (double)(int64_t)tones[t].phase;
        }
        for (size_t v = 0, k = first; v < vectors; v++, k += LANES)
            store_some_complex(x + 2 * k, cadd(block[v], dc), n - k);
    }
}

void sdr_subtract_image(float *x, size_t n, float image_re, float image_im, float dc_re,
                        float dc_im)
{
    vc image = {splat(image_re), splat(image_im)}, dc = {splat(dc_re), splat(dc_im)};
    for (size_t k = 0; k < n; k += LANES) {
        vc y = load_some_complex(x + 2 * k, n - k);
        store_some_complex(x + 2 * k, csub(y, cmulc(image, csub(y, dc))), n - k);
    }
}

void sdr_central_moments(const float *x, const int64_t *starts, const int64_t *lengths,
                         size_t n_rows, float *moments)
{
    for (size_t row = 0; row < n_rows; row++, moments += 3) {
        const float *samples = x + 2 * starts[row];
        size_t n = (size_t)lengths[row];
        vc sum = {splat(0), splat(0)};
        for (size_t k = 0; k < n; k += LANES)
            sum = cadd(sum, load_some_complex(samples + 2 * k, n - k));
        vc mean = {splat(lane_sum(sum.re) / (float)n), splat(lane_sum(sum.im) / (float)n)};
        vc squares = {splat(0), splat(0)};
        vf energy = splat(0);
        for (size_t k = 0; k < n; k += LANES) {
            vf is_inside = choose(LANE_INDEX < (int)min_size(n - k, LANES), splat(1), splat(0));
            vc y = cscale(csub(load_some_complex(samples + 2 * k, n - k), mean), is_inside);
            squares = cadd(squares, cmul(y, y));
            energy += cpower(y);
        }
        moments[0] = lane_sum(squares.re) / (float)n;
        moments[1] = lane_sum(squares.im) / (float)n;
        moments[2] = lane_sum(energy) / (float)n;
    }
}
