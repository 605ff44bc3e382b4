#include "common/channel_tracker.h"
#include "common/known_symbols.h"

enum {
    LEAD = 8,           /* A row of samples starts so many symbols before its first symbol. */
    WINDOW = 2 * BLOCK, /* The filters reach over so many symbols for one block. */
};

/* The output's gain is kept between these, so that its variance is finite and above 0. */
#define LEAST_GAIN 1e-4f
#define MOST_GAIN (1 - 1e-6f)

typedef struct {
    tap_set forward;  /* It is conjugated, and scaled for unit gain. */
    tap_set feedback; /* Tap k < SYMBOL_TAPS is what a symbol adds to the output k symbols on. */
    tap_set channel;  /* The filters were designed for this channel and this noise. */
    float noise;
    float variance; /* It is that of the output, if the symbols fed back are right. */
    float feedback_energy;
} equaliser;

/* Solves matrix * x = right in place, by elimination on a Hermitian matrix's upper triangle. */
INLINE void solve(tap_set *matrix, tap_set *right, float least_pivot)
{
    float inverse[TAPS];
    for (int i = 0; i < TAPS; i++) {
        inverse[i] = 1 / (matrix[i].re[i] > least_pivot ? matrix[i].re[i] : least_pivot);
        const tap_set pivots = matrix[i];
        tap_set factors;
        for (int k = 0; k < TAPS; k += LANES)
            set_taps(&factors, k, cscale(taps_at(&pivots, k), splat(inverse[i])));
        for (int j = i + 1; j < TAPS; j++) {
            vc factor = tap_at(&factors, j);
            UNROLL
            for (int k = 0; k < TAPS; k += LANES)
                if (k + LANES > j)
                    set_taps(matrix + j, k,
                             csub(taps_at(matrix + j, k), cmulc(taps_at(&pivots, k), factor)));
        }
        vc known = {splat(right->re[i] * inverse[i]), splat(right->im[i] * inverse[i])};
        for (int k = i / LANES * LANES; k < TAPS; k += LANES) {
            vf later = choose(LANE_INDEX + k > i, splat(1), splat(0));
            vc step = cscale(cmulc(known, taps_at(matrix + i, k)), later);
            set_taps(right, k, csub(taps_at(right, k), step));
        }
    }
    vc solved[TAPS / LANES];
    memset(solved, 0, sizeof solved);
    for (int i = TAPS; i--;) {
        vc sum = {splat(0), splat(0)};
        UNROLL
        for (int k = 0; k < TAPS; k += LANES)
            sum = cadd(sum, cmul(taps_at(matrix + i, k), solved[k / LANES]));
        vf re = splat((right->re[i] - lane_sum(sum.re)) * inverse[i]);
        vf im = splat((right->im[i] - lane_sum(sum.im)) * inverse[i]);
        UNROLL
        for (int k = 0; k < TAPS; k += LANES) {
            vc *x = solved + k / LANES;
            vi here = LANE_INDEX + k == i;
            *x = (vc){choose(here, re, x->re), choose(here, im, x->im)};
        }
    }
    for (int k = 0; k < TAPS; k += LANES)
        set_taps(right, k, solved[k / LANES]);
}

/* The MMSE filters: forward = (H H^H + noise * colour)^-1 h, with h the cursor symbol's pulse.
 * The forward filter spans the cursor symbol's whole pulse. It sees noise and the symbols not yet
 * decided, whose covariance H H^H grows along each diagonal by one product of taps. */
static void design(equaliser *eq, const sdr_dfe_settings *s, const tap_set *channel, float noise,
                   const float *colour)
{
    tap_set matrix[TAPS];
    tap_set solution = *channel;
    float loading = s->noise_loading * noise + s->energy_loading * energy(channel) + 1e-12f;
    for (int i = 0; i < TAPS; i++) {
        vc tap = tap_at(channel, i);
        for (int k = 0; k < TAPS; k += LANES)
            set_taps(matrix + i, k, cmulc(tap, taps_at(channel, k)));
        if (i < 2) {
            for (int k = i; k < TAPS; k++)
                matrix[i].re[k] += noise * colour[k - i];
            matrix[i].re[i] += loading;
        } else {
            for (int k = 2; k < TAPS; k++) {
                matrix[i].re[k] += matrix[i - 2].re[k - 2];
                matrix[i].im[k] += matrix[i - 2].im[k - 2];
            }
        }
    }
    solve(matrix, &solution, loading / 2);

    /* response[k] = what a symbol adds to the output k symbols later. */
    float pulse_re[2][WINDOW] = {{0}}, pulse_im[2][WINDOW] = {{0}};
    for (int k = 0; k < TAPS; k++) {
        pulse_re[k % 2][k / 2] = channel->re[k];
        pulse_im[k % 2][k / 2] = channel->im[k];
    }
    tap_set response = {{0}, {0}};
    for (int k = 0; k < SYMBOL_TAPS; k += LANES) {
        vc sum = {splat(0), splat(0)};
        for (int i = 0; i < TAPS; i++) {
            vc pulse = {load(pulse_re[i % 2] + i / 2 + k), load(pulse_im[i % 2] + i / 2 + k)};
            sum = cadd(sum, cmulc(pulse, tap_at(&solution, i)));
        }
        set_taps(&response, k, sum);
    }
    float gain = limited(response.re[0], LEAST_GAIN, MOST_GAIN);
    response.re[0] = response.im[0] = 0;
    for (int k = 0; k < TAPS; k += LANES) {
        vc weight = cscale(taps_at(&solution, k), splat(1 / gain));
        set_taps(&eq->forward, k, (vc){weight.re, -weight.im});
        set_taps(&eq->feedback, k, cscale(taps_at(&response, k), splat(1 / gain)));
    }
    eq->channel = *channel;
    eq->noise = noise;
    /* The MMSE counts the loading as noise, which is not there. */
    float variance = (1 - gain) / gain;
    eq->variance = limited(variance - loading * energy(&eq->forward), variance / 2, variance);
    eq->feedback_energy = energy(&eq->feedback);
}

/* Designs anew only if the filters in hand would add a noticeable share to the noise. */
INLINE void keep_designed(equaliser *eq, const sdr_dfe_settings *s, const channel_tracker *tracker,
                          const float *colour)
{
    tap_set channel;
    vf moved = {0};
    for (int k = 0; k < TAPS; k += LANES) {
        /* The tracker's taps are those of LAG symbols before this block. */
        vc ahead = cscale(taps_at(&tracker->slopes, k), splat((float)LAG / BLOCK));
        set_taps(&channel, k, cadd(taps_at(&tracker->taps, k), ahead));
        moved += cpower(csub(taps_at(&channel, k), taps_at(&eq->channel, k)));
    }
    float ratio = eq->noise / tracker->noise;
    float allowed =
        limited(s->stale_noise_share * tracker->noise, 0, s->stale_energy_share * energy(&channel));
    if (lane_sum(moved) > allowed || ratio < s->least_noise_ratio || ratio > s->most_noise_ratio)
        design(eq, s, &channel, tracker->noise, colour);
}

/* The symbols decided in the last block and in this one. */
typedef struct {
    float re[WINDOW], im[WINDOW];
} decided;

/* received[] starts LAG symbols before the block. Returns the sum of the decisions' variances, and
 * in `squares` that of their squared errors. */
INLINE float equalise(const equaliser *eq, const float *const received[4], const float *known,
                      size_t count, float reliability, int bits, decided *sent, float *symbols,
                      float *squares)
{
    float re[WINDOW] = {0};
    float im[WINDOW] = {0};
    float doubt = 0;
    memcpy(sent->re, sent->re + BLOCK, BLOCK * sizeof(float));
    memcpy(sent->im, sent->im + BLOCK, BLOCK * sizeof(float));
    memset(sent->re + BLOCK, 0, BLOCK * sizeof(float));
    memset(sent->im + BLOCK, 0, BLOCK * sizeof(float));
    vc pending[BLOCK / LANES];
    for (int m = 0; m < BLOCK; m += LANES) {
        vc sum = {splat(0), splat(0)};
        for (int i = 0; i < TAPS; i++) {
            const float *const *planes = received + i % 2 * 2;
            vc x = {load(planes[0] + m + i / 2), load(planes[1] + m + i / 2)};
            sum = cadd(sum, cmul(x, tap_at(&eq->forward, i)));
        }
        for (int k = 1; k < SYMBOL_TAPS; k++) {
            vc x = {load(sent->re + BLOCK + m - k), load(sent->im + BLOCK + m - k)};
            sum = csub(sum, cmul(x, tap_at(&eq->feedback, k)));
        }
        pending[m / LANES] = sum;
    }
    memcpy(re + BLOCK, eq->feedback.re, BLOCK * sizeof(float));
    memcpy(im + BLOCK, eq->feedback.im, BLOCK * sizeof(float));
    for (size_t m = 0; m < count; m++) {
        const vc *near = pending + m / LANES;
        vc symbol = {splat(near->re[m % LANES]), splat(near->im[m % LANES])};
        vc mean = csplat(known + 2 * m);
        if (!known[2 * m] && !known[2 * m + 1]) {
            decision d = decide(symbol, splat(reliability), bits);
            mean = d.mean;
            doubt += (d.variance_re + d.variance_im)[0];
        }
        for (int k = 0; k < BLOCK; k += LANES) {
            vc added = cmul(mean, (vc){load(re + BLOCK + k - m), load(im + BLOCK + k - m)});
            pending[k / LANES] = csub(pending[k / LANES], added);
        }
        sent->re[BLOCK + m] = mean.re[0];
        sent->im[BLOCK + m] = mean.im[0];
        symbols[2 * m] = symbol.re[0];
        symbols[2 * m + 1] = symbol.im[0];
        *squares += cpower(csub(symbol, mean))[0];
    }
    return doubt;
}

/* If the block's pilots prove a cycle slip, the channel and the decisions are rotated to match. */
INLINE void mend_slip(channel_tracker *tracker, slip_watch *watch, decided *sent,
                      const float *symbols, const float *known, size_t count, float reliability,
                      int bits)
{
    float re = 0;
    float im = 0;
    for (size_t k = 0; k < 2 * count; k += 2) {
        re += symbols[k] * known[k] + symbols[k + 1] * known[k + 1];
        im += symbols[k + 1] * known[k] - symbols[k] * known[k + 1];
    }
    int slip = re || im ? watch_pilot(watch, re, im, reliability, bits) : 0;
    if (!slip)
        return;
    vc rotation = {splat(EIGHTH_COSINES[slip]), splat(eighth_sine(slip))};
    rotate_tracker(tracker, rotation.re[0], rotation.im[0]);
    for (int k = 0; k < WINDOW; k += LANES) {
        vc rotated = cmulc((vc){load(sent->re + k), load(sent->im + k)}, rotation);
        store(sent->re + k, rotated.re);
        store(sent->im + k, rotated.im);
    }
}

/* Deals WINDOW symbols' samples into four planes: I and Q on time, then I and Q midway. */
INLINE void split_window(const float *t2, size_t symbols_left, float planes[4][WINDOW])
{
    for (size_t k = 0; k < WINDOW; k++)
        for (int part = 0; part < 4; part++)
            planes[part][k] = k < symbols_left ? t2[4 * k + part] : 0;
}

static void equalise_row(const float *t2, size_t t2_symbols, const float *taps, float noise,
                         const float *colour, const sdr_dfe_settings *s, known_row row,
                         int bits, float *symbols, float *reliabilities)
{
    float planes[4][WINDOW];
    const float *const received[4] = {planes[0], planes[1], planes[2], planes[3]};
    float room[2 * BLOCK];
    channel_tracker tracker;
    equaliser eq = {.noise = 0};
    decided sent = {{0}, {0}};
    slip_watch watch = {.threshold = s->slip_threshold, .knee = s->slip_knee};
    float doubt = 0; /* It is the mean variance of a block's decisions. */
    start_tracker(&tracker, s, taps, noise);
    for (size_t first = 0; first < row.n; first += BLOCK) {
        size_t count = min_size(BLOCK, row.n - first);
        size_t from = first + LEAD - LAG;
        const float *known = known_symbols(row, first, count, room);
        float *out = symbols + 2 * first;
        split_window(t2 + 4 * from, t2_symbols - from, planes);
        predict(&tracker, s);
        keep_designed(&eq, s, &tracker, colour);
        float variance = eq.variance + doubt * eq.feedback_energy;
        float last_doubt = doubt;
        float squares = 0;
        doubt = equalise(&eq, received, known, count, 1 / variance, bits, &sent, out, &squares);
        doubt /= BLOCK;
        float seen = squares / (float)count + doubt;
        float reliability = 1 / (seen > s->clear_excess * variance ? seen : variance);
        for (size_t k = 0; k < count; k++)
            reliabilities[first + k] = reliability;
        if (count < BLOCK)
            break;
        float sent_variance = (doubt * (BLOCK - LAG) + last_doubt * LAG) / BLOCK;
        correct(&tracker, s, received, sent.re + 1, sent.im + 1, sent_variance);
        mend_slip(&tracker, &watch, &sent, out, known, count, reliability, bits);
    }
}

void sdr_track_and_equalise(const sdr_rows *t2, const float *taps, const float *noise,
                            const float *colour, const sdr_rows *training, const float *pilots,
                            const int64_t *bits, const sdr_dfe_settings *settings,
                            const sdr_rows *symbols, const sdr_rows *reliability)
{
    for (size_t r = 0; r < symbols->count; r++)
        equalise_row(row_at(t2, r), row_length(t2, r) / 2, taps + 2 * TAPS * r, noise[r], colour,
                     settings, known_of(training, pilots, r, row_length(symbols, r)), (int)bits[r],
                     row_at(symbols, r), row_at(reliability, r));
}
