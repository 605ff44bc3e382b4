/* Correlation by overlap-save. Samples are complex, and twiddles[k] = exp(-2 pi j k / size).
 * The kernels keep no state and allocate nothing. */

/* y[m] = the sum over k < n_taps of x[m + k] * conj(taps[k]), for m < n_out, where `spectrum` is
 * the transform of the taps, padded to `size` and divided by it. Its bins are in the order 0, 8,
 * 16, ..., then 1, 9, 17, ..., and so on. size >= n_taps is a power of two from 2048 on.
 * Reads n_out + n_taps - 1 samples of x, which y must not overlap. Its rounding depends on the
 * level and on where x starts. work holds 8 * size + 16 floats. */
void sdr_fft_correlate(const float *x, const float *spectrum, size_t n_taps, size_t size,
                       const float *twiddles, float *work, float *y, size_t n_out);

/* The energy of each code at each frequency and code phase, summed over each dwell.
 * A dwell is `segments` segments of x, each `size` samples long and `hop` after the one before.
 * With X the transform of a segment, and k running from -band / 2 to band / 2 - 1,
 *   r[m] = the sum of X[k + shifts[s]] * conj(spectra[c][k]) * exp(2 pi j k m / band)
 * is its correlation with code c, at band / size of the sample rate; indices wrap. Then
 *   energy[dwell][c][s][m % cells] += |r[m]|^2, for m < periods * cells <= band <= size.
 * Here c < n_codes and s < n_shifts. A row of spectra holds `band` bins, and band_twiddles are the
 * twiddles of that size. Both sets of twiddles are as sdr_fft takes them.
 * Reads (n_dwells * segments - 1) * hop + size samples of x, which no output may overlap.
 * energy must start as zeros, and |shifts[s]| <= size / 2. A dwell's bits do not depend on its
 * place in the call, nor on the level. work holds 64 * (size + band) + 16 floats. */
void sdr_search_codes(const float *x, size_t n_dwells, size_t segments, size_t hop, size_t size,
                      const float *twiddles, const float *spectra, size_t n_codes, size_t band,
                      const float *band_twiddles, const int64_t *shifts, size_t n_shifts,
                      size_t cells, size_t periods, float *work, float *energy);
