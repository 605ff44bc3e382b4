/* Batched Fourier transforms. The kernel keeps no state and allocates nothing. */

/* y[r][k] = the sum over m < n of x[r][m] * exp(-2 pi j k m / n), for r < n_rows and k < n. With
 * `inverse` the exponent is positive; neither direction is scaled. Rows are contiguous, and hold
 * n complex samples; any n >= 1 works. y may be x, but must not otherwise overlap it.
 * twiddles[k] = exp(-2 pi j k / n), for k < n. If n has a prime factor over 64, the tables and
 * work space of fft_chirp_pass (common/lane_fft.h) follow them, and the call writes to that space.
 * work holds 64 * n + 16 floats. Rounding depends on the level. */
void sdr_fft(const float *x, size_t n_rows, size_t n, int inverse, const float *twiddles,
             float *work, float *y);
