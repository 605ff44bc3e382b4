#include "common/lane_fft.h"

INLINE void row_in_each_lane(const float *x, size_t n_rows, size_t n, int inverse,
                             const float *twiddles, vc *lanes, float *y)
{
    for (size_t first = 0; first < n_rows; first += LANES) {
        const float *in[LANES];
        float *out[LANES];
        for (size_t lane = 0; lane < LANES; lane++) { /* spare lanes repeat the last row */
            size_t at = 2 * n * min_size(first + lane, n_rows - 1);
            in[lane] = x + at;
            out[lane] = y + at;
        }
        load_rows(in, n, lanes);
        for (size_t k = 1; inverse && k < n - k; k++) { /* reversing time flips the exponent */
            vc late = lanes[n - k];
            lanes[n - k] = lanes[k];
            lanes[k] = late;
        }
        store_rows(lane_fft(lanes, lanes + n, n, twiddles), NULL, n, out);
    }
}

/* A long row is a matrix of LANES columns: transform those, turn each item, and transform the
 * matrix's rows. One row at a time stays in the first cache, as LANES of them would not. */
static void column_in_each_lane(const float *x, size_t n_rows, size_t n, int inverse,
                                const float *twiddles, vc *lanes, float *y)
{
    size_t height = n / LANES;
    vc *turns = lanes + 2 * height;
    float *column_twiddles = (float *)(turns + height), row_twiddles[2 * LANES];
    for (size_t k = 0; k < height; k++) {
        for (size_t lane = 0; lane < LANES; lane++)
            memcpy((float *)(lanes + k) + 2 * lane, twiddles + 2 * k * lane, 2 * sizeof *x);
        memcpy(column_twiddles + 2 * k, twiddles + 2 * k * LANES, 2 * sizeof *x);
    }
    for (size_t k = 0; k < height; k++)
        turns[k] = load_complex((float *)(lanes + k));
    for (size_t k = 0; k < LANES; k++)
        memcpy(row_twiddles + 2 * k, twiddles + 2 * k * height, 2 * sizeof *x);
    for (size_t row = 0; row < n_rows; row++, x += 2 * n, y += 2 * n) {
        for (size_t k = 0; k < height; k++) {
            vc item = load_complex(x + 2 * k * LANES);
            lanes[k] = inverse ? swap_parts(item) : item;
        }
        vc *columns = lane_fft(lanes, lanes + height, height, column_twiddles);
        for (size_t first = 0; first < height; first += LANES) {
            vf re[LANES], im[LANES];
            vc square[LANES], passed[LANES];
            UNROLL
            for (size_t i = 0; i < LANES; i++) {
                vc item = cmul(columns[first + i], turns[first + i]);
                re[i] = item.re, im[i] = item.im;
            }
            transpose(re), transpose(im);
            UNROLL
            for (size_t i = 0; i < LANES; i++)
                square[i] = (vc){re[i], im[i]};
            fft_pass(square, passed, LANES, 1, LANES == 8 ? 8 : 4, row_twiddles);
            if (LANES == 16)
                fft_pass(passed, square, LANES, 4, 4, row_twiddles);
            UNROLL
            for (size_t i = 0; i < LANES; i++) {
                vc item = LANES == 16 ? square[i] : passed[i];
                store_complex(y + 2 * (first + i * height), inverse ? swap_parts(item) : item);
            }
        }
    }
}

void sdr_fft(const float *x, size_t n_rows, size_t n, int inverse, const float *twiddles,
             float *work, float *y)
{
    if (n % (MAX_LANES * MAX_LANES) == 0)
        column_in_each_lane(x, n_rows, n, inverse, twiddles, aligned(work), y);
    else if (n == 64)
        row_in_each_lane(x, n_rows, 64, inverse, twiddles, aligned(work), y);
    else
        row_in_each_lane(x, n_rows, n, inverse, twiddles, aligned(work), y);
}
