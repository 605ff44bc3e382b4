#include "common/lane_fft.h"

void sdr_fft(const float *x, size_t n_rows, size_t n, int inverse, const float *twiddles,
             float *work, float *y)
{
    vc *lanes = aligned(work);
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
