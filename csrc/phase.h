/* Carrier tracking through a single-carrier burst whose channel is flat. */

/* For each row of n unit-gain symbols, a Kalman filter follows phase and frequency in blocks of 32
 * symbols, from soft decisions and known symbols; a backward pass then smooths the phase, and the
 * row is turned back by it in place. A row starts with n_training symbols of its own, and at a
 * phase near 0. `pilots` holds n symbols for all rows, 0 where they are unknown.
 * `bits` is that of the unknown symbols, or 0 if they belong to no constellation.
 * noise[r] is the row's noise variance, above 0. `phases` gets the radians at each block's centre.
 * work holds 8 doubles for each block of a row. Rounding depends on the level. */
void sdr_track_phase(float *symbols, size_t n_rows, size_t n, const float *training,
                     size_t n_training, const float *pilots, int bits, const float *noise,
                     double *work, double *phases);

/* How well each row of n locked symbols fits the constellation. With d the soft decision, or the
 * known symbol, v its variance and e = symbol - d, row r of `fits` gets 6 floats for each span of
 * 128 symbols: the sums of |e|^2 + v and of Re(e conj(d)) - v, and those of e conj(d) with the d
 * one before and the d one after (complex; neighbours are taken within the span). */
void sdr_measure_fit(const float *symbols, size_t n_rows, size_t n, const float *training,
                     size_t n_training, const float *pilots, int bits, const float *noise,
                     float *fits);
