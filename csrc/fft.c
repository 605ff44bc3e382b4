#include "common/long_fft.h"

/* The general method transforms LANES rows at once. */
INLINE void row_in_each_lane(const float *x, size_t n_rows, size_t n, int inverse,
                             const float *twiddles, vc *lanes, float *y)
{
    for (size_t first = 0; first < n_rows; first += LANES) {
        const float *in[LANES];
        float *out[LANES];
        for (size_t lane = 0; lane < LANES; lane++) { /* Spare lanes repeat the last row. */
            size_t at = 2 * n * min_size(first + lane, n_rows - 1);
            in[lane] = x + at;
            out[lane] = y + at;
        }
        load_rows(in, n, lanes);
        for (size_t k = 1; inverse && k < n - k; k++) { /* Reversing time flips the exponent. */
            vc late = lanes[n - k];
            lanes[n - k] = lanes[k];
            lanes[k] = late;
        }
        store_rows(lane_fft(lanes, lanes + n, n, twiddles), NULL, n, out);
    }
}

/* The four-step FFT of long_fft.h. One long row at a time stays in the first cache, as LANES of
 * them would not. */
INLINE void column_in_each_lane(const float *x, size_t n_rows, size_t n, int inverse,
                                const float *twiddles, vc *lanes, float *y)
{
    size_t height = n / LANES;
    size_t length = height / RUNS;
    vc *spare = lanes + height + RUNS;
    vc *rotations = spare + height + RUNS;
    float *column_twiddles = (float *)(rotations + height);
    float *run_twiddles = column_twiddles + 2 * height;
    float row_twiddles[2 * LANES];
    for (size_t k = 0; k < height; k++)
        rotations[k] = row_rotations(twiddles, k);
    pick_twiddles(twiddles, LANES, height, column_twiddles);
    pick_twiddles(twiddles, LANES * RUNS, length, run_twiddles);
    pick_twiddles(twiddles, height, LANES, row_twiddles);
    for (size_t row = 0; row < n_rows; row++, x += 2 * n, y += 2 * n) {
        split_runs(x, RUNS * length * LANES, inverse, length, column_twiddles, lanes);
        const vc *runs = NULL;
        for (size_t j = RUNS; j--;)
            runs =
                run_fft(lanes + j * (length + 1), spare + j * (length + 1), length, run_twiddles);
        for (size_t first = 0; first < height; first += LANES) {
            vc square[LANES];
            UNROLL
            for (size_t i = 0; i < LANES; i++) {
                size_t k = first + i;
                square[i] = cmul(runs[k % RUNS * (length + 1) + k / RUNS], rotations[k]);
            }
            transpose_loose(square);
            short_fft(square, row_twiddles);
            UNROLL
            for (size_t i = 0; i < LANES; i++)
                store_loose(y + 2 * (first + i * height),
                            inverse ? swap_parts(square[i]) : square[i]);
        }
    }
}

#if LANES >= 8
#define ZIP_EIGHT(i, first) ((i) / 8 * 8 + (i) % 8 / 2 + (i) % 2 * LANES + (first))
#define ZIP_EIGHT_LOW(i) ZIP_EIGHT(i, 0)
#define ZIP_EIGHT_HIGH(i) ZIP_EIGHT(i, 4)

/* Transposes the square in each eight lanes of eight vectors. */
INLINE void transpose_eights(vf x[8])
{
#if LANES == 8
    transpose(x);
#else
    UNROLL
    for (int round = 0; round < 3; round++) {
        vf zipped[8];
        UNROLL
        for (int i = 0; i < 4; i++) {
            zipped[2 * i] = SHUFFLE(vi, x[i], x[i + 4], EACH_LANE(ZIP_EIGHT_LOW, 0));
            zipped[2 * i + 1] = SHUFFLE(vi, x[i], x[i + 4], EACH_LANE(ZIP_EIGHT_HIGH, 0));
        }
        UNROLL
        for (int i = 0; i < 8; i++)
            x[i] = zipped[i];
    }
#endif
}

/* The four-step FFT of 64 points, as 8 by 8, never leaves the registers. */
INLINE void eight_by_eight(const float *x, size_t n_rows, int inverse, const float *twiddles,
                           float *y)
{
    vc rotations[8];
    for (size_t k = 1; k < 8; k++) {
        float gathered[2 * LANES];
        for (size_t lane = 0; lane < LANES; lane++)
            memcpy(gathered + 2 * lane, twiddles + 2 * k * (lane % 8), 2 * sizeof *x);
        rotations[k] = load_loose(gathered);
    }
    for (size_t row = 0; row < n_rows; row += LANES / 8, x += 16 * LANES, y += 16 * LANES) {
        /* A vector's upper half is the rest of the eight, or else the next row's, if any. */
        size_t next_row = row + 1 < n_rows ? 128 : 0;
        size_t upper = LANES == 8 ? 8 : next_row;
        vc items[8], columns[8];
        UNROLL
        for (size_t k = 0; k < 8; k++) {
            items[k] = split_loose(load(x + 16 * k), load(x + 16 * k + upper));
            items[k] = inverse ? swap_parts(items[k]) : items[k];
        }
        butterfly8(items, 1, columns);
        vf re[8], im[8];
        UNROLL
        for (size_t k = 0; k < 8; k++) {
            vc rotated = k ? cmul(columns[k], rotations[k]) : columns[k];
            re[LOOSE(k)] = rotated.re;
            im[LOOSE(k)] = rotated.im;
        }
        transpose_eights(re);
        transpose_eights(im);
        UNROLL
        for (size_t k = 0; k < 8; k++)
            columns[LOOSE(k)] = (vc){re[k], im[k]};
        butterfly8(columns, 1, items);
        UNROLL
        for (size_t k = 0; k < 8; k++) {
            vc item = inverse ? swap_parts(items[k]) : items[k];
            store(y + 16 * k, join_low(item));
            store(y + 16 * k + upper, join_high(item));
        }
    }
}
#else
INLINE void eight_by_eight(const float *x, size_t n_rows, int inverse, const float *twiddles,
                           float *y)
{
    vc lanes[2 * 64];
    row_in_each_lane(x, n_rows, 64, inverse, twiddles, lanes, y);
}
#endif

/* Whether no prime factor of n is over MAX_DIRECT_RADIX, so that a column needs no chirp tables. */
INLINE int has_small_factors(size_t n)
{
    n >>= __builtin_ctzll(n);
    for (size_t factor = 3; n > MAX_DIRECT_RADIX && factor <= MAX_DIRECT_RADIX; factor += 2)
        while (n % factor == 0)
            n /= factor;
    return n <= MAX_DIRECT_RADIX;
}

void sdr_fft(const float *x, size_t n_rows, size_t n, int inverse, const float *twiddles,
             float *work, float *y)
{
    int is_long = n % (MAX_LANES * MAX_LANES) == 0 && has_small_factors(n);
    if (is_long && inverse)
        column_in_each_lane(x, n_rows, n, 1, twiddles, aligned(work), y);
    else if (is_long)
        column_in_each_lane(x, n_rows, n, 0, twiddles, aligned(work), y);
    else if (n == 64 && inverse)
        eight_by_eight(x, n_rows, 1, twiddles, y);
    else if (n == 64)
        eight_by_eight(x, n_rows, 0, twiddles, y);
    else
        row_in_each_lane(x, n_rows, n, inverse, twiddles, aligned(work), y);
}
