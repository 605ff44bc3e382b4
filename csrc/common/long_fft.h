/* The parts of the four-step FFT, which sees one long transform as a matrix of LANES columns. It
 * transforms those with lane_fft, rotates each item by a twiddle, transposes, and transforms the
 * matrix's rows. Vectors are in loose order. */
#include "lane_fft.h"
#include "loose.h"

/* picked[k] = twiddles[k * step], for k < n. */
INLINE void pick_twiddles(const float *twiddles, size_t step, size_t n, float *picked)
{
    for (size_t k = 0; k < n; k++)
        memcpy(picked + 2 * k, twiddles + 2 * k * step, 2 * sizeof *picked);
}

/* Returns the twiddles that rotate row k of the matrix. */
INLINE vc row_rotations(const float *twiddles, size_t k)
{
    float picked[2 * LANES];
    pick_twiddles(twiddles, k, LANES, picked);
    return load_loose(picked);
}

/* Transposes a complex square in place. Its vectors are in loose order before and after. */
INLINE void transpose_loose(vc x[LANES])
{
    vf re[LANES], im[LANES];
    UNROLL
    for (int i = 0; i < LANES; i++) {
        re[i] = x[LOOSE(i)].re;
        im[i] = x[LOOSE(i)].im;
    }
    transpose(re);
    transpose(im);
    UNROLL
    for (int i = 0; i < LANES; i++)
        x[LOOSE(i)] = (vc){re[i], im[i]};
}

/* Does lane_fft of LANES vectors, in place and with no loop left. */
INLINE void short_fft(vc x[LANES], const float *twiddles)
{
    vc spare[LANES];
    fft_pass(x, spare, LANES, 1, LANES == 8 ? 8 : 4, twiddles);
    if (LANES == 16)
        fft_pass(spare, x, LANES, 4, 4, twiddles);
    else
        memcpy(x, spare, sizeof spare);
}

enum { RUNS = 8 };

/* Does the columns' first pass, straight from the `left` samples of x and then zeros. It leaves
 * RUNS shorter transforms, which fit the first cache: bin m of run j is bin j + RUNS * m. Runs lie
 * length + 1 vectors apart, which keeps them out of each other's cache sets. With `swapped`, I and
 * Q change places as they are read, for an inverse transform. */
INLINE void split_runs(const float *x, size_t left, int swapped, size_t length,
                       const float *twiddles, vc *runs)
{
    for (size_t m = 0; m < length; m++) {
        vc in[RUNS], out[RUNS];
        UNROLL
        for (size_t j = 0; j < RUNS; j++) {
            size_t at = (m + j * length) * LANES;
            if (left >= RUNS * length * LANES)
                in[j] = load_loose(x + 2 * at);
            else
                in[j] = at < left ? load_some_loose(x + 2 * at, left - at) : (vc){{0}, {0}};
            in[j] = swapped ? swap_parts(in[j]) : in[j];
        }
        butterfly8(in, 1, out);
        UNROLL
        for (size_t j = 0; j < RUNS; j++)
            runs[j * (length + 1) + m] = j ? cmul(out[j], csplat(twiddles + 2 * j * m)) : out[j];
    }
}

/* Does lane_fft, with every stride a constant at the usual lengths. */
static vc *run_fft(vc *x, vc *spare, size_t n, const float *twiddles)
{
    switch (n) {
    case 2:
        fft_pass(x, spare, 2, 1, 2, twiddles);
        return spare;
    case 4:
        fft_pass(x, spare, 4, 1, 4, twiddles);
        return spare;
    case 8:
        fft_pass(x, spare, 8, 1, 8, twiddles);
        return spare;
    case 16:
        fft_pass(x, spare, 16, 1, 4, twiddles);
        fft_pass(spare, x, 16, 4, 4, twiddles);
        return x;
    case 128:
        fft_pass(x, spare, 128, 1, 4, twiddles);
        fft_pass(spare, x, 128, 4, 4, twiddles);
        fft_pass(x, spare, 128, 16, 8, twiddles);
        return spare;
    default:
        return lane_fft(x, spare, n, twiddles);
    }
}
