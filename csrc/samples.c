#include "common/finite.h"

size_t sdr_copy_finite(const float *x, size_t n, float *y) { return copy_finite(x, n, y); }

void sdr_rotate(const float *x, size_t n, float dc_re, float dc_im, float gain, uint64_t phase,
                uint64_t step, float *y)
{
    vu high, low;
    for (int lane = 0; lane < LANES; lane++, phase += step) {
        high[lane] = (uint32_t)(phase >> 32);
        low[lane] = (uint32_t)phase;
    }
    uint32_t high_step = (uint32_t)(step * LANES >> 32), low_step = (uint32_t)(step * LANES);
    vc dc = {splat(dc_re), splat(dc_im)};
    for (size_t k = 0; k < n; k += LANES) {
        vc centred = csub(load_some_complex(x + 2 * k, n - k), dc);
        store_some_complex(y + 2 * k, cmul(cscale(centred, splat(gain)), phasor(high)), n - k);
        low += low_step;
        high += high_step - (vu)(low < low_step); /* a true comparison is -1: the carry */
    }
}

void sdr_cut_rows(const float *x, const int64_t *starts, size_t n_rows, size_t width, float *y)
{
    for (size_t row = 0; row < n_rows; row++)
        memcpy(y + 2 * width * row, x + 2 * starts[row], 2 * width * sizeof *x);
}

void sdr_match_rows(const float *x, const float *reference, size_t reference_stride, size_t n_rows,
                    size_t width, float *sums, float *energies)
{
    for (size_t row = 0; row < n_rows; row++, x += 2 * width, reference += 2 * reference_stride) {
        vc sum = {splat(0), splat(0)};
        vf energy = splat(0);
        for (size_t k = 0; k < width; k += LANES) {
            vc heard = load_some_complex(x + 2 * k, width - k);
            sum = cadd(sum, cmulc(heard, load_some_complex(reference + 2 * k, width - k)));
            energy += cpower(heard);
        }
        sums[2 * row] = lane_sum(sum.re);
        sums[2 * row + 1] = lane_sum(sum.im);
        energies[row] = lane_sum(energy);
    }
}

void sdr_widen_bytes(const uint8_t *x, size_t n, uint8_t flip, float *y)
{
    for (size_t k = 0; k < n; k++)
        y[k] = (int8_t)(x[k] ^ flip) * (1.f / 128);
}

/* These list the floats of the even, and of the odd, complex samples of two vectors. */
#define EVEN_SAMPLE(i) (2 * (i) - (i) % 2)
#define ODD_SAMPLE(i) (EVEN_SAMPLE(i) + 2)

void sdr_deinterleave(const float *x, size_t n, size_t n_rows, float *const *rows)
{
    size_t k = 0;
    for (float *first = rows[0]; n_rows == 2 && k + LANES / 2 <= n; k += LANES / 2) {
        prefetch(x, 4 * k + 1024, 2 * LANES);
        vf low = load(x + 4 * k);
        vf high = load(x + 4 * k + LANES);
        store(first + 2 * k, SHUFFLE(vi, low, high, EACH_LANE(EVEN_SAMPLE, 0)));
        store(rows[1] + 2 * k, SHUFFLE(vi, low, high, EACH_LANE(ODD_SAMPLE, 0)));
    }
    for (; k < n; k++)
        for (size_t a = 0; a < n_rows; a++)
            memcpy(rows[a] + 2 * k, x + 2 * (k * n_rows + a), 2 * sizeof *x);
}
