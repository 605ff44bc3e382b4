#include "common/fold.h"

enum { TILE_VECTORS = 8, TILE_SAMPLES = TILE_VECTORS * COMPLEX_LANES };

/* Real taps treat both parts alike, so the samples stay interleaved. A sample of x has `parts`
 * floats: 2 if it is complex, and 1 if it is real. The output is complex either way. */
INLINE void fir_tile(const float *x, size_t parts, const float *taps, size_t n_taps, float *y,
                     int vectors, size_t floats_left)
{
    vf sums[TILE_VECTORS] = {{0}};
    for (size_t k = 0; k < n_taps; k++) {
        UNROLL
        for (int v = 0; v < vectors; v++)
            sums[v] += load_some(x + parts * k + v * LANES, floats_left) * taps[k];
    }
    UNROLL
    for (int v = 0; v < vectors; v++) {
        if (parts == 2)
            store_some(y + v * LANES, sums[v], floats_left);
        else
            store_some_complex(y + 2 * v * LANES, (vc){sums[v], splat(0)}, floats_left);
    }
}

/* Filters in whole tiles, whose sums stay in registers, and then one vector at a time. */
INLINE void fir_run(const float *x, size_t parts, const float *taps, size_t n_taps, float *y,
                    size_t n_out)
{
    size_t at = 0;
    size_t floats = parts * n_out;
    for (; at + TILE_VECTORS * LANES <= floats; at += TILE_VECTORS * LANES)
        fir_tile(x + at, parts, taps, n_taps, y + 2 / parts * at, TILE_VECTORS, LANES);
    for (; at < floats; at += LANES)
        fir_tile(x + at, parts, taps, n_taps, y + 2 / parts * at, 1, floats - at);
}

void sdr_fir(const float *x, const float *taps, size_t n_taps, float *y, size_t n_out)
{
    fir_run(x, 2, taps, n_taps, y, n_out);
}

void sdr_fir_real(const float *x, const float *taps, size_t n_taps, float *work, float *y,
                  size_t n_out)
{
    size_t n_in = n_out ? n_out + n_taps - 1 : 0;
    for (size_t k = 0; k < n_in; k += LANES)
        store_some(work + k, load_some_complex(x + 2 * k, n_in - k).re, n_in - k);
    fir_run(work, 1, taps, n_taps, y, n_out);
}

void sdr_decimate(const float *x, const float *paired_taps, size_t n_taps, size_t step, float *y,
                  size_t n_out)
{
    /* The last vector ends where the window ends, and the taps that it would repeat are zeroed. */
    size_t width = 2 * n_taps;
    size_t whole = (width - 1) / LANES * LANES;
    size_t last = width - min_size(width, LANES);
    vf last_taps = choose(LANE_INDEX >= (int)(whole - last), load_some(paired_taps + last, width),
                          splat(0));
    for (size_t m = 0; m < n_out; m += COMPLEX_LANES) {
        const float *windows[COMPLEX_LANES];
        vf sums[COMPLEX_LANES];
        UNROLL
        for (int i = 0; i < COMPLEX_LANES; i++) {
            windows[i] = x + 2 * step * min_size(m + i, n_out - 1);
            sums[i] = load_some(windows[i] + last, width) * last_taps;
        }
        for (size_t k = 0; k < whole; k += LANES) {
            vf taps = load(paired_taps + k);
            UNROLL
            for (int i = 0; i < COMPLEX_LANES; i++)
                sums[i] += load(windows[i] + k) * taps;
        }
        store_some(y + 2 * m, fold_complex(sums), 2 * (n_out - m));
    }
}

/* This shuffle takes complex samples from two vectors in turn. */
#define ZIP_PAIR(i) ((i) / 4 * 2 + (i) % 2 + (i) / 2 % 2 * LANES)

/* With a factor of 2 or 4, each load serves every branch, and the outputs are put in order while
 * they are still in registers. Returns how many positions it has done. */
INLINE size_t interpolate_whole_tiles(const float *x, const float *bank, size_t n_taps, int factor,
                                      float *y, size_t n_positions)
{
    size_t first = 0;
    size_t tile = (size_t)(TILE_SAMPLES / factor);
    for (; first + tile <= n_positions; first += tile) {
        vf sums[TILE_VECTORS] = {{0}};
        for (size_t k = 0; k < n_taps; k++) {
            UNROLL
            for (int i = 0; i < TILE_VECTORS; i++)
                sums[i] += load(x + 2 * (first + k) + i / factor * LANES) *
                           bank[(size_t)(i % factor) * n_taps + k];
        }
        UNROLL
        for (int round = 1; round < factor; round *= 2) {
            vf zipped[TILE_VECTORS];
            UNROLL
            for (int i = 0; i < TILE_VECTORS; i += 2) {
                int from = i / factor * factor + i % factor / 2;
                vf a = sums[from];
                vf b = sums[from + factor / 2];
                zipped[i] = SHUFFLE(vi, a, b, EACH_LANE(ZIP_PAIR, 0));
                zipped[i + 1] = SHUFFLE(vi, a, b, EACH_LANE(ZIP_PAIR, LANES));
            }
            memcpy(sums, zipped, sizeof sums);
        }
        UNROLL
        for (int i = 0; i < TILE_VECTORS; i++)
            store(y + 2 * first * (size_t)factor + i * LANES, sums[i]);
    }
    return first;
}

void sdr_interpolate(const float *x, const float *bank, size_t n_taps, size_t factor, float *y,
                     size_t n_positions)
{
    float branch[2 * TILE_SAMPLES] __attribute__((aligned(64)));
    size_t done;
    if (factor == 4)
        done = interpolate_whole_tiles(x, bank, n_taps, 4, y, n_positions);
    else if (factor == 2)
        done = interpolate_whole_tiles(x, bank, n_taps, 2, y, n_positions);
    else
        done = 0;
    /* The rest is filtered one branch at a time, and interleaved through memory. */
    for (size_t first = done; first < n_positions; first += TILE_SAMPLES) {
        size_t count = min_size(TILE_SAMPLES, n_positions - first);
        for (size_t p = 0; p < factor; p++) {
            fir_run(x + 2 * first, 2, bank + p * n_taps, n_taps, branch, count);
            float *out = y + 2 * (first * factor + p);
            UNROLL
            for (size_t m = 0; m < count; m++)
                memcpy(out + 2 * m * factor, branch + 2 * m, 2 * sizeof *y);
        }
    }
}
