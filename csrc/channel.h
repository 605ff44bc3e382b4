/* What a radio channel does to complex samples. Counts are complex samples. No output depends on
 * its place in the call or on the level, so a stream may be cut anywhere.
 * The kernels keep no state and allocate nothing. */

/* y[k] = x[k] + rms * w(key, first + k) for k < n, where w is complex Gaussian of unit power:
 * Threefry-2x32-20 of the counter, then Box-Muller with 40 bits of radius and 24 of phase, which
 * reaches 7.5 sigma. A null x reads as zeros. y may be x. */
void sdr_add_noise(const float *x, size_t n, float rms, uint64_t key, uint64_t first, float *y);

/* The same, with an rms that steps: it is rms[0] at first, and rms[s + 1] from sample steps[s] on,
 * for s < n_steps. The steps never fall, and lie within 0 to n. x must not be null. */
void sdr_add_stepped_noise(const float *x, size_t n, const float *rms, const int64_t *steps,
                           size_t n_steps, uint64_t key, uint64_t first, float *y);

/* y[k] = x[k] * exp(2 pi j phases[k] / 2^32), for k < n. y may be x. */
void sdr_turn(const float *x, const uint32_t *phases, size_t n, float *y);

/* A complex FIR filter that changes from span to span. Span s runs from starts[s] up to the next
 * start, or n_out; starts rise, and -2^30 < starts[0] <= 0. For 0 <= m < n_out within span s,
 * y[m] = the sum over k < n_taps of x[m + k] * (taps[s][k] + (m - starts[s]) * slopes[s][k]).
 * taps and slopes hold n_spans rows of n_taps complex values; needs n_spans >= 1 and n_taps >= 1.
 * Null slopes read as zeros. Reads n_out + n_taps - 1 samples of x, which y must not overlap.
 * `work` holds 2 * (n_taps + 1024) floats. */
void sdr_varying_fir(const float *x, const float *taps, const float *slopes, size_t n_taps,
                     const int64_t *starts, size_t n_spans, float *y, size_t n_out, float *work);

/* A one-pole low-pass filter: s = pole * s + gain * x[k], and y[k] = s, for k < n. `state` holds
 * the real and imaginary parts of s, and is updated. y may be x. */
void sdr_one_pole(const float *x, size_t n, double pole, double gain, double *state, float *y);
