/* y[m] = the sum over k < n_taps of x[m + k] * conj(taps[k]), for m < n_out; all complex.
 * Reads n_out + n_taps - 1 samples of x. y must not overlap an input.
 * Gives the same bits at every level, wherever x starts. */
void sdr_correlate(const float *x, const float *taps, size_t n_taps, float *y, size_t n_out);

/* Finds the Golay sequence g of length 128 (a = b = [1]; seven times a, b = a|b, a|-b; g = a) in
 * n_positions + 127 complex samples. Writes to `found`, in order, each m < n_positions where
 * |sum of x[m + k] g[k]|^2 > threshold * 128 * sum of |x[m + k]|^2, and returns their number. */
size_t sdr_find_golay(const float *x, size_t n_positions, float threshold, int64_t *found);
