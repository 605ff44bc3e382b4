#include "common/long_fft.h"

/* Both kernels invert by transforming the conjugate, which yields the result's conjugate. */

/* Given LANES bins of each lane's transform, this finishes the whole transform across the lanes,
 * multiplies by the spectrum, and undoes as much again. The bins never need to be put in order. */
INLINE void filter_square(vc *bins, const vc *rotations, const float *spectrum, size_t length,
                          const float *short_twiddles)
{
    vc square[LANES];
    UNROLL
    for (int i = 0; i < LANES; i++)
        square[i] = cmul(bins[i], rotations[i]);
    transpose_loose(square);
    short_fft(square, short_twiddles);
    UNROLL
    for (size_t i = 0; i < LANES; i++)
        square[i] = cmulc(load_loose(spectrum + 2 * length * i), square[i]);
    short_fft(square, short_twiddles);
    transpose_loose(square);
    UNROLL
    for (int i = 0; i < LANES; i++)
        bins[i] = cmul(square[i], rotations[i]);
}

/* Undoes split_runs, and writes the conjugates of the first `count` results. */
INLINE void join_runs(const vc *runs, size_t length, const float *twiddles, float *y, size_t count)
{
    for (size_t m = 0; m < length; m++) {
        vc in[RUNS], out[RUNS];
        UNROLL
        for (size_t j = 0; j < RUNS; j++) {
            vc item = runs[j * (length + 1) + m];
            in[j] = j ? cmul(item, csplat(twiddles + 2 * j * m)) : item;
        }
        butterfly8(in, 1, out);
        UNROLL
        for (size_t j = 0; j < RUNS; j++) {
            size_t at = (m + j * length) * LANES;
            if (at < count)
                store_some_loose(y + 2 * at, (vc){out[j].re, -out[j].im}, count - at);
        }
    }
}

/* Asks for a square of samples from `first` on, if all are among the n. A segment is read and
 * written in bursts, and would otherwise wait for memory. */
INLINE void prefetch_square(const float *samples, size_t first, size_t n)
{
    if (first + LANES * LANES > n)
        return;
    UNROLL
    for (size_t k = 0; k < 2 * LANES * LANES; k += 16)
        __builtin_prefetch(samples + 2 * first + k, 0, 2);
}

/* It takes one segment at a time, with sample n in column n % LANES. A segment in each lane would
 * not fit the cache. */
void sdr_fft_correlate(const float *x, const float *spectrum, size_t n_taps, size_t size,
                       const float *twiddles, float *work, float *y, size_t n_out)
{
    size_t rows = size / LANES;
    size_t length = rows / RUNS;
    size_t hop = size - n_taps + 1;
    vc *rotations = aligned(work);
    vc *runs = rotations + rows;
    vc *spare = runs + rows + RUNS;
    float *column_twiddles = (float *)(spare + length);
    float *run_twiddles = column_twiddles + 2 * rows;
    float short_twiddles[2 * LANES];
    for (size_t j = 0; j < RUNS; j++)
        for (size_t m = 0; m < length; m++)
            rotations[j * length + m] = row_rotations(twiddles, j + RUNS * m);
    pick_twiddles(twiddles, LANES, rows, column_twiddles);
    pick_twiddles(twiddles, LANES * RUNS, length, run_twiddles);
    pick_twiddles(twiddles, rows, LANES, short_twiddles);

    for (size_t first = 0; first < n_out; first += hop) {
        size_t count = min_size(hop, n_out - first);
        split_runs(x + 2 * first, count + n_taps - 1, 0, length, column_twiddles, runs);
        for (size_t j = 0; j < RUNS; j++) {
            vc *run = runs + j * (length + 1);
            vc *bins = run_fft(run, spare, length, run_twiddles);
            for (size_t m = 0; m < length; m += LANES) {
                size_t row = j * length + m;
                prefetch_square(x, first + size + row * LANES, n_out);
                prefetch_square(y, first + row * LANES, n_out);
                filter_square(bins + m, rotations + row, spectrum + 2 * (j * length * LANES + m),
                              length, short_twiddles);
            }
            /* As many passes again bring the result back to `run`. */
            run_fft(bins, bins == run ? spare : run, length, run_twiddles);
        }
        join_runs(runs, length, column_twiddles, y + 2 * first, count);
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
            float *row = rows[lane];
            float *sums = row + offset + cell;
            vf sum = load_some(sums, cells - cell);
            /* Segments of one dwell share a row, and are added in their order. */
            for (; lane < n_rows && rows[lane] == row; lane++)
                sum += square[lane];
            store_some(sums, sum, cells - cell);
        }
    }
}

/* product[k] = spectrum[k] * conj(bins[(first + k) % size]), for k < count <= size. */
INLINE void multiply_bins(const float *spectrum, const vc *bins, size_t size, size_t first,
                          size_t count, vc *product)
{
    size_t before_wrap = min_size(count, size - first);
    for (size_t k = 0; k < before_wrap; k++)
        product[k] = cmulc(csplat(spectrum + 2 * k), bins[first + k]);
    for (size_t k = before_wrap; k < count; k++)
        product[k] = cmulc(csplat(spectrum + 2 * k), bins[k - before_wrap]);
}

/* Each lane takes one segment. Its transform serves every code and every frequency shift. */
void sdr_search_codes(const float *x, size_t n_dwells, size_t segments, size_t hop, size_t size,
                      const float *twiddles, const float *spectra, size_t n_codes, size_t band,
                      const float *band_twiddles, const int64_t *shifts, size_t n_shifts,
                      size_t cells, size_t periods, float *work, float *energy)
{
    vc *lanes = aligned(work);
    vc *product = lanes + 2 * size;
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
            multiply_bins(spectrum + band, bins, size, bin, band / 2, product + band / 2);
            multiply_bins(spectrum, bins, size, (bin + band / 2) % size, band / 2, product);
            add_energies(lane_fft(product, product + band, band, band_twiddles), cells, periods,
                         rows, min_size(LANES, total - first), row * cells);
        }
    }
}
