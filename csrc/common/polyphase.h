/* A filter with real taps, read at any instant. Positions are in units of 2^-32 samples.
 * A bank has 2^arm_bits rows of n_taps taps, each tap twice, and n_taps is a multiple of 8. Row a,
 * on the window that starts at sample i, gives the output at i + n_taps / 2 - 1 + a / 2^arm_bits. */
#include "fold.h"

typedef struct {
    const float *taps;
    size_t n_taps;
    int arm_bits;
} filter_bank;

/* A position whose whole part is the window's first sample, and whose top bits pick the arm. */
INLINE int64_t window_position(filter_bank bank, int64_t position)
{
    return position + ((int64_t)1 << (31 - bank.arm_bits)) - ((int64_t)(bank.n_taps / 2 - 1) << 32);
}

/* y[m] for m < n_out, from the window at `window` + m * step in x. */
INLINE void filter_at(filter_bank bank, const float *x, int64_t window, int64_t step, float limit,
                      float *y, size_t n_out)
{
    size_t width = 2 * bank.n_taps;
    for (size_t m = 0; m < n_out; m += COMPLEX_LANES) {
        const float *samples[COMPLEX_LANES], *taps[COMPLEX_LANES];
        vf sums[COMPLEX_LANES];
        UNROLL
        for (int i = 0; i < COMPLEX_LANES; i++) {
            int64_t at = window + (int64_t)min_size(m + i, n_out - 1) * step;
            samples[i] = x + 2 * (at >> 32);
            taps[i] = bank.taps + ((uint32_t)at >> (32 - bank.arm_bits)) * width;
            sums[i] = load(samples[i]) * load(taps[i]);
        }
        for (size_t k = LANES; k < width; k += LANES) {
            UNROLL
            for (int i = 0; i < COMPLEX_LANES; i++)
                sums[i] += load(samples[i] + k) * load(taps[i] + k);
        }
        store_some(y + 2 * m, vclamp(fold_complex(sums), limit), 2 * (n_out - m));
    }
}
