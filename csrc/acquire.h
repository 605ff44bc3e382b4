/* Finding a single carrier's preamble, its symbol clock and spectral lines. Samples are complex.
 * `t2` are a matched filter's T/2-spaced outputs. */

/* Takes its own mean from each of n_blocks blocks of `width` samples, a multiple of 16.
 * What is left below 1e-15 becomes 0, so that its square is no denormal. */
void sdr_remove_means(float *x, size_t n_blocks, size_t width);

/* How much the L = 13 * period symbols from each of n_out symbols on look like one sequence
 * repeated with the signs of Barker-13, whatever the sequence, the channel and the carrier offset:
 * the sum over lags m = 1, 2, 3 of |C_m|^2 / E^2 * L^2 / (L - m period). E is the window's energy,
 * and C_m the sum of x * conj(x, m periods later) * both their signs. Noise gives about 3.
 * Reads 2 * (n_out + L - 1) samples. Needs 4 <= period <= 16. The same bits anywhere. */
void sdr_repetition_metric(const float *t2, size_t n_out, size_t period, float *metric);

/* Each of n_rows rows of 2 * (L + reach) samples holds such repeats of `sequence`, from about half
 * `reach` on. For each delay d <= 2 * reach, powers[row][d] = |the sum over k < L of
 * t2[d + 2 k] conj(symbol k) exp(-2 pi j f k)|^2, with f = offsets[row]. The f that are tried
 * lie within about max_offset < 1, and rotate the repeats by that multiple of 1 / 64 cycle at which
 * they add up best; the one is taken whose powers have the greatest sum of squares.
 * twiddles[k] = exp(-2 pi j k / 64). Needs period <= 16 and 16 - period <= reach <= 15.
 * Rounding depends on the level. */
void sdr_match_repeats(const float *t2, size_t n_rows, const float *sequence, size_t period,
                       size_t reach, double max_offset, const float *twiddles, float *powers,
                       double *offsets);

/* Writes to `found`, in order, each k from `before` up to n - after where x[k] is over the
 * threshold, over the `before` values before it and under none of the `after` after it. x is real.
 * Returns their number. */
size_t sdr_local_peaks(const float *x, size_t n, size_t before, size_t after, float threshold,
                       int64_t *found);

/* For each of n_rows rows of `width` samples, and each of its n_blocks blocks of block_symbols (a
 * multiple of 16), the means of the power and of the symbol-rate line. With o the even samples and
 * m the odd, these are (|o|^2 + |m|^2) / 2 and |o|^2 - |m|^2 + j Re(conj(m) (next o - o)).
 * The line's phase is 2 pi times how many symbols the even samples are late.
 * Needs width > 2 * n_blocks * block_symbols + 1. Rounding depends on the level. */
void sdr_symbol_rate_line(const float *t2, size_t n_rows, size_t width, size_t n_blocks,
                          size_t block_symbols, float *powers, float *lines);

/* For each row of `size` bins, the strongest from -reach to reach (< size / 2): its signed number,
 * refined by a parabola through three magnitudes, and the value of the bin itself. */
void sdr_strongest_bins(const float *spectra, size_t n_rows, size_t size, size_t reach,
                        double *bins, float *values);

/* For each row x of n > 0 items, the peak of the periodogram |sum x[k] exp(-2 pi j f k)| among the
 * f = i / (4 n) up to just beyond `reach` cycles an item each way, for reach < 0.25. Writes that f,
 * refined by a parabola through three magnitudes, and the magnitude at the peak.
 * It is for a narrow search, since the work grows as reach * n^2. */
void sdr_periodogram_peaks(const sdr_rows *rows, double reach, double *frequencies,
                           float *magnitudes);
