/* y = the unscaled discrete Fourier transform of each of n_rows rows of x, n >= 1 complex samples
 * long; with `inverse`, the sign of the exponent is positive. Any n works. twiddles are
 * as lane_fft in common/lane_fft.h takes them. y may be x.
 * work holds 64 * n + 16 floats. Its rounding depends on the level. */
void sdr_fft(const float *x, size_t n_rows, size_t n, int inverse, const float *twiddles,
             float *work, float *y);
