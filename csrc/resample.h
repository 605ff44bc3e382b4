/* Polyphase interpolation of complex samples at evenly spaced positions. y must not overlap an
 * input. The kernels keep no state and allocate nothing. */

/* Output m, for m < n_out, lies at the position
 * t = fraction / 2^64 + m * (whole_step + fraction_step / 2^64), and is the sum over k < n_taps
 * of x[floor(t) + k] * (taps[k] + r * slopes[k]). The top phase_bits (1 to 16) of t's fraction pick
 * a row of `bank`, and r, from 0 to 1, is the rest of that fraction.
 * Each of the 2^phase_bits rows holds taps and then slopes, each value twice, once for each part
 * of a sample. Reads floor(t) + n_taps samples of x, with the last output's t.
 * n_taps is a multiple of 8. An output's bits depend on the level, but not on its place in y. */
void sdr_resample(const float *x, const float *bank, size_t n_taps, int phase_bits,
                  uint64_t fraction, uint64_t whole_step, uint64_t fraction_step, float *y,
                  size_t n_out);

/* The same for a step near 1, but with one fraction for each group of 16 outputs, which makes it
 * a plain FIR filter. Positions are those of each group's first output, and the steps are from
 * group to group; the others follow exactly one sample apart. n_taps <= 64.
 * Writes 16 * n_groups samples, and reads floor(t) + n_taps + 15, with the last group's t.
 * Gives the same bits at every level. */
void sdr_resample_groups(const float *x, const float *bank, size_t n_taps, int phase_bits,
                         uint64_t fraction, uint64_t whole_step, uint64_t fraction_step, float *y,
                         size_t n_groups);
