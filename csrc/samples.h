/* y = x for n complex samples, except that a sample with a part that is not finite or is beyond
 * 1e15 becomes 0, and so does a part below 1e-15. Powers and their sums then stay normal floats.
 * Returns how many samples were of the first kind. y may be x. */
size_t sdr_copy_finite(const float *x, size_t n, float *y);

/* y[k] = (x[k] - dc) * gain * exp(2 pi j (phase + k * step) / 2^64), for n complex samples.
 * Integer phase never drifts, and makes y[k] independent of how a stream is cut. y may be x. */
void sdr_rotate(const float *x, size_t n, float dc_re, float dc_im, float gain, uint64_t phase,
                uint64_t step, float *y);

/* Row r of y = the `width` complex samples of x from starts[r] on. */
void sdr_cut_rows(const float *x, const int64_t *starts, size_t n_rows, size_t width, float *y);

/* For each row of `width` complex samples, sums[r] = the sum of x * conj(reference), complex, and
 * energies[r] = the sum of |x|^2. Rows of the reference lie reference_stride samples apart: 0
 * shares one row. */
void sdr_match_rows(const float *x, const float *reference, size_t reference_stride, size_t n_rows,
                    size_t width, float *sums, float *energies);

/* y[k] = (x[k] ^ flip, as a signed byte) / 128, for n bytes. A flip of 128 reads offset binary. */
void sdr_widen_bytes(const uint8_t *x, size_t n, uint8_t flip, float *y);

/* rows[a][k] = x[k * n_rows + a], for k < n complex samples. No row may overlap x. */
void sdr_deinterleave(const float *x, size_t n, size_t n_rows, float *const *rows);
