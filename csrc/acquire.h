/* Finding a single carrier's preamble, its symbol clock and spectral lines. Samples are complex.
 * `halves` are a matched filter's outputs at two a symbol. */

/* Takes its own mean from each of n_blocks blocks of `width` samples, a multiple of 16.
 * What is left below 1e-15 becomes 0, so that its square is no denormal. */
void sdr_remove_means(float *x, size_t n_blocks, size_t width);

/* How much the L = 13 * period symbols from each of n_out symbols on look like one sequence
 * repeated with the signs of Barker-13, whatever the sequence, the channel and the carrier offset:
 * the sum over lags m = 1, 2, 3 of |C_m|^2 / E^2 * L^2 / (L - m period). E is the window's energy,
 * and C_m the sum of x * conj(x, m periods later) * both their signs. Noise gives about 3.
 * Reads 2 * (n_out + L - 1) halves. Needs 4 <= period <= 16. The same bits anywhere. */
void sdr_repetition_metric(const float *halves, size_t n_out, size_t period, float *metric);

/* Each of n_rows rows of 2 * (L + reach) halves holds such repeats of `sequence`, from about half
 * `reach` on. For each delay d <= 2 * reach, powers[row][d] = |the sum over k < L of
 * halves[d + 2 k] conj(symbol k) exp(-2 pi j f k)|^2, with f = offsets[row]. The f that are tried
 * lie within about max_offset < 1, and turn the repeats by that multiple of 1 / 64 cycle at which
 * they add up best; the one is taken whose powers have the greatest sum of squares.
 * twiddles[k] = exp(-2 pi j k / 64). Needs period <= 16 and 16 - period <= reach <= 15.
 * Rounding depends on the level. */
void sdr_match_repeats(const float *halves, size_t n_rows, const float *sequence, size_t period,
                       size_t reach, double max_offset, const float *twiddles, float *powers,
                       double *offsets);

/* Writes to `found`, in order, each k from `before` up to n - after where x[k] is over the
 * threshold, over the `before` values before it and under none of the `after` after it. x is real.
 * Returns their number. */
size_t sdr_local_peaks(const float *x, size_t n, size_t before, size_t after, float threshold,
                       int64_t *found);

/* For each of n_rows rows of `width` halves, and each of its n_blocks blocks of block_symbols (a
 * multiple of 16), the means of the power and of the symbol-rate tone. With o the even samples and
 * m the odd, these are (|o|^2 + |m|^2) / 2 and |o|^2 - |m|^2 + j Re(conj(m) (next o - o)).
 * The tone's phase is 2 pi times how many symbols the even samples are late.
 * Needs width > 2 * n_blocks * block_symbols + 1. Rounding depends on the level. */
void sdr_symbol_tone(const float *halves, size_t n_rows, size_t width, size_t n_blocks,
                     size_t block_symbols, float *powers, float *tones);

/* For each row of `size` bins, the strongest from -reach to reach (< size / 2): its signed number,
 * refined by a parabola through three magnitudes, and the value of the bin itself. */
void sdr_strongest_bins(const float *spectra, size_t n_rows, size_t size, size_t reach,
                        double *bins, float *values);
