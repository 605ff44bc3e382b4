#include "common/fold.h"

INLINE float within_row(uint64_t fraction, int phase_bits)
{
    return (float)(int32_t)(fraction << phase_bits >> 40) * 0x1p-24f;
}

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
            float rest = within_row(fraction, phase_bits);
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
    if (n_taps == 24) /* the usual length, unrolled */
        resample(x, bank, 24, phase_bits, fraction, whole_step, fraction_step, y, n_out);
    else
        resample(x, bank, n_taps, phase_bits, fraction, whole_step, fraction_step, y, n_out);
}

enum { GROUP_VECTORS = 16 / COMPLEX_LANES, MAX_GROUP_TAPS = 64, CHAINS = 2 };

void sdr_resample_groups(const float *x, const float *bank, size_t n_taps, int phase_bits,
                         uint64_t fraction, uint64_t whole_step, uint64_t fraction_step, float *y,
                         size_t n_groups)
{
    for (size_t group = 0; group < n_groups; group++, y += GROUP_VECTORS * LANES) {
        const float *row = bank + (fraction >> (64 - phase_bits)) * 4 * n_taps;
        float rest = within_row(fraction, phase_bits), taps[2 * MAX_GROUP_TAPS];
        for (size_t k = 0; k < 2 * n_taps; k += LANES)
            store(taps + k, load(row + k) + rest * load(row + 2 * n_taps + k));
        vf sums[CHAINS][GROUP_VECTORS] = {{{0}}};
        for (size_t k = 0; k < 2 * n_taps; k += 2 * CHAINS) {
            UNROLL
            for (size_t i = 0; i < CHAINS * GROUP_VECTORS; i++) {
                size_t chain = i / GROUP_VECTORS, v = i % GROUP_VECTORS;
                sums[chain][v] += load(x + k + 2 * chain + v * LANES) * taps[k + 2 * chain];
            }
        }
        UNROLL
        for (size_t v = 0; v < GROUP_VECTORS; v++)
            store(y + v * LANES, sums[0][v] + sums[1][v]);
        fraction += fraction_step;
        x += 2 * (whole_step + (fraction < fraction_step));
    }
}
