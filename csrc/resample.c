#include "common/fold.h"

INLINE vf weighted_window(const float *x, const float *row, size_t n_floats, float rest)
{
    vf sum = load(x) * (load(row) + rest * load(row + n_floats));
    for (size_t k = LANES; k < n_floats; k += LANES)
        sum += load(x + k) * (load(row + k) + rest * load(row + n_floats + k));
    return sum;
}

INLINE void resample(const float *x, const float *bank, size_t n_taps, int phase_bits,
                     uint64_t fraction, uint64_t whole_step, uint64_t fraction_step, float *y,
                     size_t n_out)
{
    size_t whole = 0;
    for (size_t m = 0; m < n_out; m += COMPLEX_LANES) {
        vf sums[COMPLEX_LANES];
        UNROLL
        for (size_t i = 0; i < COMPLEX_LANES; i++) {
            sums[i] = splat(0);
            if (__builtin_expect(m + i >= n_out, 0))
                continue;
            const float *row = bank + (fraction >> (64 - phase_bits)) * 4 * n_taps;
            float rest = (float)(int32_t)(fraction << phase_bits >> 40) * 0x1p-24f;
            sums[i] = weighted_window(x + 2 * whole, row, 2 * n_taps, rest);
            fraction += fraction_step;
            whole += whole_step + (fraction < fraction_step);
        }
        store_some(y + 2 * m, fold_complex(sums), 2 * (n_out - m));
    }
}

void sdr_resample(const float *x, const float *bank, size_t n_taps, int phase_bits,
                  uint64_t fraction, uint64_t whole_step, uint64_t fraction_step, float *y,
                  size_t n_out)
{
    if (n_taps == 24) /* the channel's length, unrolled */
        resample(x, bank, 24, phase_bits, fraction, whole_step, fraction_step, y, n_out);
    else
        resample(x, bank, n_taps, phase_bits, fraction, whole_step, fraction_step, y, n_out);
}
