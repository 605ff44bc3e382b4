/* FIR filters with real taps. Samples are complex. y must not overlap an input, and n_taps >= 1.
 * An output's bits never depend on its place in the call, so a stream may be cut anywhere.
 * The kernels keep no state and allocate nothing. */

/* y[m] = the sum over k < n_taps of x[m + k] * taps[k], for m < n_out.
 * Reads n_out + n_taps - 1 samples of x. Gives the same bits at every level. */
void sdr_fir(const float *x, const float *taps, size_t n_taps, float *y, size_t n_out);

/* The same, at half the cost, with the imaginary parts taken as 0. work holds a float for each
 * sample that is read. */
void sdr_fir_real(const float *x, const float *taps, size_t n_taps, float *work, float *y,
                  size_t n_out);

/* y[m] = the sum over k < n_taps of x[m * step + k] * taps[k], for m < n_out.
 * Needs step >= 1. `paired_taps` holds each tap twice, once for each part of a sample.
 * Reads (n_out - 1) * step + n_taps samples of x. Its rounding depends on the level. */
void sdr_decimate(const float *x, const float *paired_taps, size_t n_taps, size_t step, float *y,
                  size_t n_out);

/* y[m * factor + p] = the sum over k < n_taps of x[m + k] * bank[p * n_taps + k], for p < factor
 * and m < n_positions. Row p of `bank` is one polyphase branch.
 * Reads n_positions + n_taps - 1 samples of x. Gives the same bits at every level. */
void sdr_interpolate(const float *x, const float *bank, size_t n_taps, size_t factor, float *y,
                     size_t n_positions);
