#include "common/lane_fft.h"

/* Both kernels invert by transforming the conjugate, which yields the result's conjugate. */

/* The transform of LANES vectors, with its tables known to be that short. */
INLINE void short_fft(vc x[LANES], const float *twiddles)
{
    vc spare[LANES];
    fft_pass(x, spare, LANES, 1, LANES == 8 ? 8 : 4, twiddles);
    if (LANES == 16)
        fft_pass(spare, x, LANES, 4, 4, twiddles);
    else
        memcpy(x, spare, sizeof spare);
}

INLINE void transpose_complex(vc x[LANES])
{
    vf re[LANES], im[LANES];
    UNROLL
    for (int i = 0; i < LANES; i++)
        re[i] = x[i].re, im[i] = x[i].im;
    transpose(re), transpose(im);
    UNROLL
    for (int i = 0; i < LANES; i++)
        x[i] = (vc){re[i], im[i]};
}

/* Given LANES bins of each lane's transform: finish the whole transform across the lanes, multiply
 * by the spectrum, and undo as much again. The bins never need to be put in order. */
INLINE void filter_square(vc *bins, const vc *turns, const float *spectrum, size_t rows,
                          const float *short_twiddles)
{
    vc square[LANES];
    UNROLL
    for (int i = 0; i < LANES; i++)
        square[i] = cmul(bins[i], turns[i]);
    transpose_complex(square);
    short_fft(square, short_twiddles);
    UNROLL
    for (size_t i = 0; i < LANES; i++)
        square[i] = cmulc(load_complex(spectrum + 2 * rows * i), square[i]);
    short_fft(square, short_twiddles);
    transpose_complex(square);
    UNROLL
    for (int i = 0; i < LANES; i++)
        bins[i] = cmul(square[i], turns[i]);
}

/* One segment at a time, sample n in lane n % LANES: a segment in each lane would not fit the
 * cache. */
void sdr_fft_correlate(const float *x, const float *spectrum, size_t n_taps, size_t size,
                       const float *twiddles, float *work, float *y, size_t n_out)
{
    size_t rows = size / LANES, hop = size - n_taps + 1;
    vc *turns = aligned(work), *one = turns + rows, *other = one + rows;
    float *row_twiddles = (float *)(other + rows), short_twiddles[2 * LANES];
    for (size_t k = 0; k < rows; k++) {
        float pairs[2 * LANES];
        for (size_t lane = 0; lane < LANES; lane++)
            memcpy(pairs + 2 * lane, twiddles + 2 * lane * k, 2 * sizeof *pairs);
        turns[k] = load_complex(pairs);
        memcpy(row_twiddles + 2 * k, twiddles + 2 * LANES * k, 2 * sizeof *pairs);
    }
    for (size_t k = 0; k < LANES; k++)
        memcpy(short_twiddles + 2 * k, twiddles + 2 * rows * k, 2 * sizeof *twiddles);

    for (size_t first = 0; first < n_out; first += hop) {
        size_t count = min_size(hop, n_out - first), span = count + n_taps - 1;
        for (size_t k = 0; k < size; k += LANES) {
            size_t at = min_size(k, span);
            one[k / LANES] = load_some_complex(x + 2 * (first + at), span - at);
        }
        vc *bins = lane_fft(one, other, rows, row_twiddles);
        for (size_t k = 0; k < rows; k += LANES)
            filter_square(bins + k, turns + k, spectrum + 2 * k, rows, short_twiddles);
        const vc *result = lane_fft(bins, bins == one ? other : one, rows, row_twiddles);
        for (size_t k = 0; k < count; k += LANES, result++)
            store_some_complex(y + 2 * (first + k), (vc){result->re, -result->im}, count - k);
    }
}

/* rows[lane][m % cells] += |r[m]|^2 of that lane, for the first n_rows lanes in order. */
INLINE void add_energies(const vc *r, size_t cells, size_t periods, float *const rows[LANES],
                         size_t n_rows, size_t offset)
{
    for (size_t cell = 0; cell < cells; cell += LANES) {
        vf square[LANES];
        UNROLL
        for (size_t i = 0; i < LANES; i++) {
            const vc *at = r + min_size(cell + i, cells - 1);
            square[i] = cpower(*at);
            for (size_t period = 1; period < periods; period++)
                square[i] += cpower(at[period * cells]);
        }
        transpose(square);
        for (size_t lane = 0; lane < n_rows;) {
            float *row = rows[lane], *sums = row + offset + cell;
            vf sum = load_some(sums, cells - cell);
            for (; lane < n_rows && rows[lane] == row; lane++)
                sum += square[lane];
            store_some(sums, sum, cells - cell);
        }
    }
}

void sdr_search_codes(const float *x, size_t n_dwells, size_t segments, size_t hop, size_t size,
                      const float *twiddles, const float *spectra, size_t n_codes, size_t band,
                      const float *band_twiddles, const int64_t *shifts, size_t n_shifts,
                      size_t cells, size_t periods, float *work, float *energy)
{
    vc *lanes = aligned(work), *product = lanes + 2 * size;
    size_t total = n_dwells * segments;
    for (size_t first = 0; first < total; first += LANES) {
        const float *in[LANES];
        float *rows[LANES];
        for (size_t lane = 0; lane < LANES; lane++) {
            size_t segment = min_size(first + lane, total - 1);
            in[lane] = x + 2 * hop * segment;
            rows[lane] = energy + segment / segments * n_codes * n_shifts * cells;
        }
        load_rows(in, size, lanes);
        const vc *bins = lane_fft(lanes, lanes + size, size, twiddles);
        for (size_t row = 0; row < n_codes * n_shifts; row++) {
            const float *spectrum = spectra + 2 * band * (row / n_shifts);
            size_t bin = (size_t)((int64_t)(2 * size - band / 2) + shifts[row % n_shifts]) % size;
            for (size_t i = 0, k = band / 2; i < band; i++) {
                product[k] = cmulc(csplat(spectrum + 2 * k), bins[bin]);
                k = k + 1 < band ? k + 1 : 0;
                bin = bin + 1 < size ? bin + 1 : 0;
            }
            add_energies(lane_fft(product, product + band, band, band_twiddles), cells, periods,
                         rows, min_size(LANES, total - first), row * cells);
        }
    }
}
