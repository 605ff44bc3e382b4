/* Frequency modulation. Audio is complex too: its imaginary parts are ignored, or written as 0.
 * No result depends on where a stream is cut, and no output may overlap an input.
 * The kernels allocate nothing, and the only state is the caller's *phase. */

/* For k < n, *phase (in 2^-32 cycles) grows by audio[k] * sensitivity cycles, limited to half a
 * cycle, and y[k] = exp(j phase). Returns the largest |audio[k]|. */
float sdr_fm_modulate(const float *audio, size_t n, float sensitivity, uint32_t *phase, float *y);

/* frequency[k], which is real, = gain * the angle of x[k + 1] * conj(x[k]) in radians, within
 * 1e-6, for k < n. The angle of 0 is 0. Reads n + 1 samples, whose parts must be under 1e18.
 * Rounding depends on the level. */
void sdr_fm_discriminate(const float *x, size_t n, float gain, float *frequency);

/* audio[m] = the sum over k < n_taps of frequency[m * step + k] * taps[k], for m < n_out.
 * frequency and taps are real, and n_taps is a multiple of 16.
 * Reads (n_out - 1) * step + n_taps values of frequency. Rounding depends on the level. */
void sdr_fm_decimate(const float *frequency, const float *taps, size_t n_taps, size_t step,
                     float *audio, size_t n_out);
