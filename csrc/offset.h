/* Symbols whose carrier is off in frequency. Samples, weights and gains are complex. */

/* Finds the Golay sequence g of correlate.h in n_positions + 127 samples, despite a carrier offset.
 * With c[s] the sum of x[m + k] g[k] over the s-th 16 of its 128 terms, writes to `found` in order
 * each m < n_positions where |sum of c[s] w[s]|^2 / (128 * sum of |x[m + k]|^2), for the best w, is
 * over the threshold; and that ratio to `shares`. Returns their number. Each of n_rows rows of
 * `weights` holds w[0] to w[3], with w[7 - s] = conj(w[s]), and stands for its conjugate too.
 * The same bits at every level, wherever x starts. */
size_t sdr_find_offset_golay(const float *x, size_t n_positions, const float *weights,
                             size_t n_rows, float threshold, int64_t *found, float *shares);

/* y[r][k] = (x[r][k] - dc[r]) * gains[r] * exp(2 pi j k steps[r] / 2^64), with both parts limited
 * to +-limit. The rows of x and y are of the same lengths. */
void sdr_rotate_rows(const sdr_rows *x, const float *dc, const float *gains, const int64_t *steps,
                     float limit, const sdr_rows *y);
