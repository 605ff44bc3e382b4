/* A polyphase filter with real taps, read at any instant. Positions are in units of 2^-32 samples.
 * A bank has 2^arm_bits rows of n_taps taps, each tap twice, and n_taps is a multiple of 8. Row a,
 * on the window from sample i on, gives the output at i + n_taps / 2 - 1 + a / 2^arm_bits. */
#include "fold.h"

typedef struct {
    const float *taps;
    size_t n_taps;
    int arm_bits;
} filter_bank;

/* Turns an output's position into its window's. The result's whole part is the window's first
 * sample, and the top bits of its fraction pick the nearest arm. */
INLINE int64_t window_position(filter_bank bank, int64_t position)
{
    return position + ((int64_t)1 << (31 - bank.arm_bits)) - ((int64_t)(bank.n_taps / 2 - 1) << 32);
}

/* Returns partial sums of one window times its arm's taps. fold_complex adds them up. */
INLINE vf weighted_window(filter_bank bank, const float *x, int64_t window)
{
    size_t width = 2 * bank.n_taps;
    const float *taps = bank.taps + ((uint32_t)window >> (32 - bank.arm_bits)) * width;
    x += 2 * (window >> 32);
    vf sum = load(x) * load(taps);
    UNROLL
    for (size_t k = LANES; k < width; k += LANES)
        sum += load(x + k) * load(taps + k);
    return sum;
}

INLINE void filter_run(filter_bank bank, const float *x, int64_t window, int64_t step, float limit,
                       float *y, size_t n_out)
{
    for (size_t m = 0; m < n_out; m += COMPLEX_LANES) {
        vf sums[COMPLEX_LANES];
        UNROLL
        for (size_t i = 0; i < COMPLEX_LANES; i++, window += step)
            sums[i] = __builtin_expect(m + i < n_out, 1) ? weighted_window(bank, x, window)
                                                         : splat(0);
        store_some(y + 2 * m, vclamp(fold_complex(sums), limit), 2 * (n_out - m));
    }
}

/* Writes y[m] for m < n_out, from the window at `window` + m * step in x. I and Q are limited to
 * +-limit. */
static __attribute__((unused)) void filter_at(filter_bank bank, const float *x, int64_t window,
                                              int64_t step, float limit, float *y, size_t n_out)
{
#define FILTER_WITH(n_taps) \
    filter_run((filter_bank){bank.taps, n_taps, bank.arm_bits}, x, window, step, limit, y, n_out)
    switch (bank.n_taps) { /* The usual lengths are constants here, so that their loops unroll. */
    case 16: FILTER_WITH(16); break;
    case 24: FILTER_WITH(24); break;
    case 32: FILTER_WITH(32); break;
    case 64: FILTER_WITH(64); break;
    default: FILTER_WITH(bank.n_taps);
    }
}
