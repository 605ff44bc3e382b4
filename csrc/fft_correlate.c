#include "common/lane_fft.h"

/* Both kernels invert by transforming the conjugate, which yields the result's conjugate. */

void sdr_fft_correlate(const float *x, const float *spectrum, size_t n_taps, size_t size,
                       const float *twiddles, float *work, float *y, size_t n_out)
{
    vc *lanes = aligned(work);
    size_t hop = size - n_taps + 1;
    if (n_out < hop) /* the transform is circular, so a short input may simply be padded */
        hop = n_out;
    for (size_t first = 0; first < n_out; first += LANES * hop) {
        const float *in[LANES];
        float *out[LANES];
        for (size_t lane = 0; lane < LANES; lane++) { /* the last segment ends with the input */
            size_t at = 2 * min_size(first + lane * hop, n_out - hop);
            in[lane] = x + at;
            out[lane] = y + at;
        }
        load_rows(in, hop + n_taps - 1, lanes);
        memset(lanes + hop + n_taps - 1, 0, (size - (hop + n_taps - 1)) * sizeof *lanes);
        vc *bins = lane_fft(lanes, lanes + size, size, twiddles);
        for (size_t k = 0; k < size; k++)
            bins[k] = cmulc(csplat(spectrum + 2 * k), bins[k]);
        vc *result = lane_fft(bins, bins == lanes ? lanes + size : lanes, size, twiddles);
        for (size_t k = 0; k < hop; k++)
            result[k].im = -result[k].im;
        store_rows(result, NULL, hop, out);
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
