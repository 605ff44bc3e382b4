/* Frequency modulation. Audio is complex too: its imaginary parts are ignored, or written as 0.
 * Both kernels give the same bits at every level, wherever a stream is cut. */

/* For k < n, *phase (in 2^-32 cycles) grows by audio[k] * sensitivity cycles, limited to half a
 * cycle, and y[k] = exp(j phase). Returns the largest |audio[k]|. */
float sdr_fm_modulate(const float *audio, size_t n, float sensitivity, uint32_t *phase, float *y);

/* audio[k] = gain * the angle of x[k + 1] * conj(x[k]) in radians, within 1e-6, for k < n.
 * The angle of 0 is 0. Reads n + 1 samples, whose parts must be finite and under 1e18. */
void sdr_fm_discriminate(const float *x, size_t n, float gain, float *audio);
