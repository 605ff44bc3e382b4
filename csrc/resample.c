#include "common/fold.h"

/* Returns how far, from 0 to 1, a position's fraction lies between its row and the next. */
INLINE float within_row(uint64_t fraction, int phase_bits)
{
    return (float)(int32_t)(fraction << phase_bits >> 40) * 0x1p-24f;
}

/* Returns partial sums of the window times the taps, which lie `rest` of the way to the next row.
 * fold_complex adds them up. */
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
            whole += whole_step + (fraction < fraction_step); /* A fraction that wraps carries. */
        }
        store_some(y + 2 * m, fold_complex(sums), 2 * (n_out - m));
    }
}

void sdr_resample(const float *x, const float *bank, size_t n_taps, int phase_bits,
                  uint64_t fraction, uint64_t whole_step, uint64_t fraction_step, float *y,
                  size_t n_out)
{
    if (n_taps == 24) /* The usual length is a constant here, so that its loops unroll. */
        resample(x, bank, 24, phase_bits, fraction, whole_step, fraction_step, y, n_out);
    else
        resample(x, bank, n_taps, phase_bits, fraction, whole_step, fraction_step, y, n_out);
}

enum {
    GROUP_VECTORS = 16 / COMPLEX_LANES,
    MAX_GROUP_TAPS = 64,
    TILE_GROUPS = 8,
    TAP_STRIDE = MAX_LANES / 2, /* Taps so far apart share most of their loads, at every level. */
};

/* Writes the 16 outputs of one group, which all use the same taps. */
INLINE void filter_group(const float *x, const float *paired_taps, size_t n_taps, float *y)
{
    vf sums[GROUP_VECTORS] = {{0}};
    UNROLL
    for (size_t first = 0; first < TAP_STRIDE; first++) {
        UNROLL
        for (size_t v = 0; v < GROUP_VECTORS; v++) {
            const float *window = x + 2 * first + v * LANES;
            const float *taps = paired_taps + 2 * first;
            vf part = load(window) * taps[0];
            for (size_t k = TAP_STRIDE; k < n_taps; k += TAP_STRIDE)
                part += load(window + 2 * k) * taps[2 * k];
            sums[v] = first ? sums[v] + part : part;
        }
    }
    UNROLL
    for (size_t v = 0; v < GROUP_VECTORS; v++)
        store(y + v * LANES, sums[v]);
}

/* Several groups' taps are made first, as a tap that has only just been stored is slow to load. */
INLINE void resample_groups(const float *x, const float *bank, size_t n_taps, int phase_bits,
                            uint64_t fraction, uint64_t whole_step, uint64_t fraction_step,
                            float *y, size_t n_groups)
{
    float taps[TILE_GROUPS * 2 * MAX_GROUP_TAPS] __attribute__((aligned(64)));
    const float *windows[TILE_GROUPS];
    for (size_t first = 0, whole = 0; first < n_groups; first += TILE_GROUPS) {
        size_t count = min_size(TILE_GROUPS, n_groups - first);
        for (size_t g = 0; g < count; g++) {
            const float *row = bank + (fraction >> (64 - phase_bits)) * 4 * n_taps;
            float rest = within_row(fraction, phase_bits);
            for (size_t k = 0; k < 2 * n_taps; k += LANES)
                store(taps + 2 * n_taps * g + k, load(row + k) + rest * load(row + 2 * n_taps + k));
            windows[g] = x + 2 * whole;
            fraction += fraction_step;
            whole += whole_step + (fraction < fraction_step); /* A fraction that wraps carries. */
        }
        for (size_t g = 0; g < count; g++, y += GROUP_VECTORS * LANES)
            filter_group(windows[g], taps + 2 * n_taps * g, n_taps, y);
    }
}

void sdr_resample_groups(const float *x, const float *bank, size_t n_taps, int phase_bits,
                         uint64_t fraction, uint64_t whole_step, uint64_t fraction_step, float *y,
                         size_t n_groups)
{
    if (n_taps == 24)
        resample_groups(x, bank, 24, phase_bits, fraction, whole_step, fraction_step, y, n_groups);
    else
        resample_groups(x, bank, n_taps, phase_bits, fraction, whole_step, fraction_step, y,
                        n_groups);
}
