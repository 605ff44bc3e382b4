/* A decision-feedback equaliser, computed from a channel whose taps and slopes are tracked. */

/* Each row of `halves` is a matched filter's output at two samples a symbol, from 8 symbols before
 * the first of n symbols to 24 after the last: 2 * (n + 32) complex samples, of a power near 1.
 * taps[r] is the channel at the start: 32 complex taps at the same spacing, with the cursor at 12.
 * noise[r] is the noise variance, and `colour` its autocorrelation at lags 0 to 31 (real).
 * Rows start with n_training symbols of their own; `pilots` holds n symbols for all rows, 0 where
 * they are unknown.
 *
 * For each block of 16 symbols it predicts the channel, solves for the least-mean-square-error
 * filters if the channel has moved, equalises with soft decisions fed back, and corrects each tap
 * and slope by a Kalman filter of its own.
 * Writes n unit-gain symbols a row, and each block's 1 / noise variance. */
void sdr_track_and_equalise(const float *halves, size_t n_rows, size_t n, const float *taps,
                            const float *noise, const float *colour, const float *training,
                            size_t n_training, const float *pilots, int bits, float *symbols,
                            float *reliability);
