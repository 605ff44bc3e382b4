/* Finding a preamble (repeats.h) with 1 to 4 antennas, whose samples start at x[0], x[1] and so
 * on. Both kernels whiten the antennas, so that they see past interference from one direction. */

struct sdr_ofdm_sync;
struct sdr_repeat_pattern;

/* As sdr_repeat_coherence, with matrices: C is the signed covariance at the pattern's lag, and R
 * that at no lag. coherence[m] = trace(R^-1 C). Where its size is above `threshold`, it is measured
 * again, as s / (1 + |s|): s is that trace with the covariance of what does not repeat for R.
 * It reads as many samples of each antenna. With n = n_positions + the last segment's end +
 * lag_samples / step + 80, work holds n (2 n_rx step + 4 n_rx (n_rx + 1)) + 16 floats. */
void sdr_mimo_coherence(const float *const *x, size_t n_rx, size_t n_positions,
                        const struct sdr_repeat_pattern *pattern, float threshold, float *work,
                        float *coherence);

/* `symbols` and `syncs` are [antenna][burst], as sdr_average_repeats has left them for each antenna
 * from these samples, with the same n_repeats (2 or more), stride and n. Their windows agree.
 * `result` gets the symbols, whitened by the covariance of the repeats about their average. */
void sdr_mimo_whiten(const float *const *x, size_t n_rx, int64_t origin,
                     const struct sdr_ofdm_sync *const *syncs, size_t n_bursts, size_t n_repeats,
                     size_t stride, size_t n, const float *symbols, float *result);
