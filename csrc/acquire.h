/* Finding a single carrier's preamble, its symbol clock and spectral lines. Samples are complex.
 * `halves` are a matched filter's outputs at two a symbol. */

/* Takes its own mean from each of n_blocks blocks of `width` samples, a multiple of 16. */
void sdr_remove_means(float *x, size_t n_blocks, size_t width);

/* How much the L = n_repeats * period symbols from each of n_out symbols on look like one sequence
 * repeated with `signs`, whatever the sequence, the channel and the carrier offset:
 * the sum over lags m = 1, 2, 3 of |C_m|^2 / E^2 * L^2 / (L - m period). E is the window's energy,
 * and C_m the sum of x * conj(x, m periods later) * both their signs. Noise gives about 3.
 * Reads 2 * (n_out + L - 1) halves. Needs L <= 256 and n_repeats > 3. The same bits anywhere. */
void sdr_repetition_metric(const float *halves, size_t n_out, size_t period, const float *signs,
                           size_t n_repeats, float *metric);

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
