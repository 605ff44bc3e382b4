/* Correlating with a pulse-shaped code, one symbol at a time, and the reverse.
 * x holds complex samples `first` to `first + n_samples` of a stream, and positions count from the
 * stream's start. Row p of `bank`, of `width` floats, is the code's waveform delayed by p / phases
 * of a sample; width is a multiple of 16. The carrier at sample n is exp(2 pi j n step / 2^64). */

/* y[k][f] = the sum of x * conj(carrier) * the waveform placed at positions[k] + delays[f].
 * `state` holds the next position, the period, the three terms of their covariance, and the
 * fingers' mean power. It is updated. If `slopes` is NULL, the position moves on by the period.
 * Otherwise a delay-locked loop steers. `slopes` is then a bank of late minus early waveforms, and
 * `tuning` holds the detector's gain, its variance, the loop's bandwidth, the largest error and the
 * least power. The timing error is that gain times the sum of weights[f] Re(slope * conj(y)), over
 * the mean of the sum of weights[f] |y|^2, or over that least power if it is more.
 * Stops at the first symbol that needs samples past the end, and returns how many it made. One
 * that needs samples before `first` is 0. Its bits do not depend on how the stream is cut.
 * No two delays differ by more than `reach`, and work holds 4 * (width + reach + 32) floats. */
size_t sdr_despread(const float *x, int64_t first, size_t n_samples, const float *bank,
                    size_t phases, size_t width, uint64_t step, const double *delays,
                    size_t n_fingers, size_t reach, const float *slopes, const double *weights,
                    const double *tuning, double *state, float *work, float *y, double *positions,
                    size_t n_symbols);

/* x += symbols[k] * carrier * the waveform placed at position + k * period, for each symbol that
 * lies wholly within x. */
void sdr_respread(float *x, int64_t first, size_t n_samples, const float *bank, size_t phases,
                  size_t width, uint64_t step, double position, double period,
                  const float *symbols, size_t n_symbols);

/* energy holds n_dwells rows of `cells` floats. Line i through cell c sums, over the rows k,
 * energy[k][c + lags[i][k]], with indices that wrap; lags >= -cells. Returns i * cells + c of the
 * first line with the highest sum. work holds `cells` floats. */
size_t sdr_best_line(const float *energy, size_t n_dwells, size_t cells, const int64_t *lags,
                     size_t n_lines, float *work);

/* y[k] = the sum over r < n_rows of x[starts[r] + k] * weights[r], for k < width; all complex. */
void sdr_add_rows(const float *x, const int64_t *starts, const float *weights, size_t n_rows,
                  size_t width, float *y);
