#include "common/polyphase.h"

enum {
    BLOCK = 32,
    FLL_STEP = 16,     /* The frequency loop is corrected once for so many symbols, */
    GROUP = 4,         /* and the timing loop once for so many. */
    MOST_SYMBOLS = 48, /* A block gives no more, however the timing loop jumps. */
    MAX_SPS = 64,
    MAX_TAPS = 1024,
    DC_BLOCKS = 1024,  /* The DC is a running mean over up to so many blocks. */
    DC_THRESHOLD = 12, /* It counts at so many times the power that chance gives it. */
};

/* A loop jumps to its hint from further than these, in cycles a symbol and in symbols. */
#define FLL_JUMP 0.4
#define TIMING_JUMP 0.2
/* Each band edge is given this share of the two's power, which limits the error of their ratio. */
#define EDGE_FLOOR 0.02f
/* One correction moves the timing by at most so many symbols, so that it never runs backwards. */
#define MOST_TIMING_STEP 0.4
/* The parts of a sample are limited to the first before the gain, and to the second after it. */
#define MOST_RAW 1e18f
#define MOST_LEVELLED 4.f

INLINE double within(double x, double limit) { return x > limit ? limit : x < -limit ? -limit : x; }

/* y[k] = (x[k] - dc) * exp(-j (phase + k step)), in whole vectors. */
INLINE void derotate(const float *x, size_t n, vc dc, uint32_t phase, uint32_t step, float *y)
{
    vc rotation = phasor(phase + (vu)LANE_INDEX * step);
    vc stride = phasor((vu){0} + LANES * step);
    for (size_t k = 0; k < n; k += LANES) {
        store_complex(y + 2 * k, cmulc(csub(load_some_complex(x + 2 * k, n - k), dc), rotation));
        rotation = cmul(rotation, stride);
    }
}

/* A running mean that one loud block hardly moves, and that starts anew when the level falls. */
INLINE void follow_dc(const float *x, size_t n, sdr_fll_state *s, sdr_fll_block *block)
{
    vc sum = {splat(0), splat(0)};
    vf squares = {0};
    for (size_t k = 0; k < n; k += LANES) {
        vc received = load_complex(x + 2 * k);
        sum = cadd(sum, received);
        squares += cpower(received);
    }
    float power = lane_sum(squares) / (float)n;
    if (s->dc_re * s->dc_re + s->dc_im * s->dc_im > 4 * power)
        s->dc_re = s->dc_im = s->dc_blocks = 0;
    float most = 2 * sqrtf(s->last_power);
    s->dc_blocks += most > 0 && s->dc_blocks < DC_BLOCKS;
    if (s->dc_blocks) {
        s->dc_re += (float)within(lane_sum(sum.re) / (float)n - s->dc_re, most) / s->dc_blocks;
        s->dc_im += (float)within(lane_sum(sum.im) / (float)n - s->dc_im, most) / s->dc_blocks;
    }
    s->last_power = power;
    float excess = sqrtf(s->dc_re * s->dc_re + s->dc_im * s->dc_im) - s->signal_mean * sqrtf(power);
    int is_real = excess > 0 && excess * excess * s->dc_blocks * BLOCK > DC_THRESHOLD * power;
    block->dc_re = is_real ? s->dc_re : 0;
    block->dc_im = is_real ? s->dc_im : 0;
}

void sdr_band_edge_fll(const float *x, size_t n_blocks, size_t sps, const float *cosine,
                       const float *sine, size_t n_taps, double gain, double limit,
                       const double *hints, sdr_fll_state *state, sdr_fll_block *blocks)
{
    float centred[2 * (FLL_STEP * MAX_SPS + MAX_TAPS + MAX_LANES)] __attribute__((aligned(64)));
    float even[2 * FLL_STEP], odd[2 * FLL_STEP];
    filter_bank cosines = {cosine, n_taps, 1};
    filter_bank sines = {sine, n_taps, 1};
    for (sdr_fll_block *block = blocks; block < blocks + n_blocks; block++, hints++) {
        follow_dc(x, BLOCK * sps, state, block);
        if (fabs(*hints - state->frequency) > FLL_JUMP)
            state->frequency = within(*hints, limit);
        block->frequency = block->power = 0;
        for (int step = 0; step < BLOCK / FLL_STEP; step++, x += 2 * FLL_STEP * sps) {
            derotate(x - 2 * n_taps, FLL_STEP * sps + n_taps, csplat(&block->dc_re), 0,
                     to_turn(state->frequency / (double)sps), centred);
            filter_at(cosines, centred, 0, (int64_t)sps << 32, MOST_RAW, even, FLL_STEP);
            filter_at(sines, centred, 0, (int64_t)sps << 32, MOST_RAW, odd, FLL_STEP);
            vf uppers = {0}, lowers = {0};
            for (int k = 0; k < FLL_STEP; k += LANES) {
                vc c = load_complex(even + 2 * k);
                vc s = load_complex(odd + 2 * k);
                uppers += cpower((vc){c.re + s.im, c.im - s.re});
                lowers += cpower((vc){c.re - s.im, c.im + s.re});
            }
            float upper = lane_sum(uppers);
            float lower = lane_sum(lowers);
            float floor = EDGE_FLOOR * (upper + lower) + 1e-36f;
            double error = logf((upper + floor) / (lower + floor));
            state->frequency = within(state->frequency + gain * error, limit);
            block->frequency += state->frequency * FLL_STEP / BLOCK;
            block->power += upper + lower;
        }
    }
}

uint32_t sdr_derotate_blocks(const float *x, size_t n_blocks, size_t width, const float *dcs,
                             const uint32_t *steps, uint32_t phase, float *y)
{
    for (size_t b = 0; b < n_blocks; phase += (uint32_t)width * steps[b++])
        derotate(x + 2 * b * width, width, csplat(dcs + 2 * b), phase, steps[b], y + 2 * b * width);
    return phase;
}

/* Puts a loop that is off, or that had no signal, onto the timing that a block found. */
INLINE void take_hint(sdr_timing_state *s, const sdr_timing_block *block, int64_t start,
                      double symbol, const sdr_timing_settings *set)
{
    if (block->found) {
        double late = block->late + (double)(s->position - start) / symbol * (1 + block->drift);
        late -= (late + 0x1.8p52) - 0x1.8p52;
        if (!s->found || fabs(late) > TIMING_JUMP ||
            fabs(s->drift - block->drift) > set->tolerance) {
            s->position -= (int64_t)(late * symbol);
            s->drift = block->drift;
        }
    }
    s->found = block->found ? set->patience : s->found - (s->found > 0);
}

size_t sdr_recover_timing(const float *x, size_t n_blocks, size_t sps, const float *bank,
                          size_t n_taps, int arm_bits, const sdr_timing_block *blocks,
                          const sdr_timing_settings *settings, sdr_timing_state *state,
                          float *t2, double *positions)
{
    filter_bank filter = {bank, n_taps, arm_bits};
    sdr_timing_state s = *state;
    double symbol = (double)sps * 0x1p32;
    int64_t block_length = (int64_t)(BLOCK * sps) << 32;
    int64_t start = 0;
    size_t n = 0;
    for (const sdr_timing_block *block = blocks; block < blocks + n_blocks; block++) {
        float received[4 * (MOST_SYMBOLS + 1) + 2 * MAX_LANES] = {0};
        uint32_t phases[2 * MOST_SYMBOLS + MAX_LANES] = {0};
        uint32_t steps[2] = {to_turn(block->frequency / 2), to_turn(block[1].frequency / 2)};
        take_hint(&s, block, start, symbol, settings);
        int64_t end = start + block_length;
        size_t count = 0;
        memcpy(received, s.last, sizeof s.last);
        for (; s.position < end && count < MOST_SYMBOLS; count += GROUP) {
            s.drift = within(s.drift, settings->most_drift);
            int64_t half = (int64_t)(symbol / 2 * (1 - s.drift * (1 - s.drift)));
            float *y = received + 4 + 4 * count;
            filter_at(filter, x, window_position(filter, s.position), half, MOST_RAW, y,
                      2 * GROUP);
            for (int k = 0; k < 4 * GROUP; k += LANES)
                store(y + k, vclamp(load(y + k) * block->gain, MOST_LEVELLED));
            /* Gardner's error is Re(conj(midway) * (this symbol - the last)). */
            float error = 0;
            for (int k = 0; k < GROUP; k++, y += 4) {
                error += y[-2] * (y[0] - y[-4]) + y[-1] * (y[1] - y[-3]);
                positions[n + count + k] = (double)(s.position + 2 * k * half) * 0x1p-32;
            }
            for (int k = 0; k < 2 * GROUP; k++) {
                phases[2 * count + k] = s.phase;
                s.phase += steps[s.position + k * half >= end];
            }
            error = (float)within(error, GROUP);
            s.drift += settings->drift_gain * error;
            s.position += 2 * GROUP * half;
            double late = within(settings->timing_gain * error, MOST_TIMING_STEP);
            s.position -= (int64_t)(late * symbol);
        }
        memcpy(s.last, received + 4 * count, sizeof s.last);
        for (size_t k = 0; k < 2 * count; k += LANES) {
            vu phase;
            memcpy(&phase, phases + k, sizeof phase);
            vc rotated = cmul(load_complex(received + 4 + 2 * k), phasor(phase));
            store_some_complex(t2 + 4 * n + 2 * k, rotated, 2 * count - k);
        }
        n += count;
        start = end;
    }
    s.position -= start;
    *state = s;
    return n;
}
