/* Sending and finding two-level FSK and OOK. A symbol is a byte: 1 for the higher tone, or for the
 * carrier on. The kernels keep no state and allocate nothing. */

/* Writes samples `first` to first + n - 1 of a stream in which row r of `symbols` is a burst of
 * lengths[r] samples from sample starts[r] on. Starts rise, and what lies between bursts is 0.
 * Sample m of a burst is at the time t = (m + 1/2) / sps, in symbol k = floor(t). Symbols k - 2 to
 * k + 2, the first in the top bit, pick one of 32 rows of `table`. A row has resolution + 1 values
 * from t = k to t = k + 1, and v is the straight line between the nearest two.
 * With a `deviation` of 0 the sample is v, and symbols outside the row are 0. Otherwise they
 * repeat the row's ends, and the sample is exp(2 pi j deviation (v + the sum of the symbols before
 * k, as +-1)). The deviation is in cycles a symbol. */
void sdr_key(const sdr_rows *symbols, const int64_t *starts, const int64_t *lengths, double sps,
             double deviation, const float *table, size_t resolution, int64_t first, size_t n,
             float *y);

/* A bank of non-coherent matched filters. For each frame f < n_frames, A[b] is the size of bin b,
 * modulo n, of the n-point transform of the `window` samples from x[starts[f]] on; window <= n.
 * M[b] is the largest of A[b - spread] to A[b + spread]. For i < n_bins and b = first_bin + i,
 * contrast[f * n_bins + i] = M[b + spacing] - M[b], or just M[b] if the spacing is 0.
 * first_bin is from 0 to n - 1, n_bins <= n, and n is even. The twiddles are those of n and of
 * n / 2, as in fft.h, and work holds 64 * n + 16 floats. Rounding depends on the level, but not on
 * a frame's place. */
void sdr_tone_contrast(const float *x, const int64_t *starts, size_t n_frames, size_t window,
                       size_t n, const float *twiddles, const float *half_twiddles, float *work,
                       size_t first_bin, size_t n_bins, size_t spacing, size_t spread,
                       float *contrast);

/* A pattern of n values with a mean of 0 and an energy of 1. */
typedef struct {
    const float *values;
    size_t n;
    float threshold;
} sdr_pattern;

typedef struct {
    /* This is the larger |sum of pattern * contrast|, or 0 if no bin passes. An inverted pattern
     * gets only 0.8 of it, so that a real signal's mirror image never wins. */
    float strength;
    float word_correlation, whole_correlation;
    int32_t bin;
} sdr_pattern_match;

/* For each frame f < n_frames, the strongest bin i at which a pattern is found. `whole` is laid on
 * contrast[(f + k * step) * n_bins + i], for k < whole->n, and `word` on the last word->n of those.
 * A bin passes if the size of Pearson's correlation with `word` is over `screen`, and that with
 * either pattern is over its threshold. Reads n_frames + (whole->n - 1) * step frames.
 * No bin passes where is_wanted[f] is 0.
 * work holds 16 * (n_frames / step + whole->n + 9) floats. */
void sdr_find_pattern(const float *contrast, size_t n_frames, size_t n_bins, size_t step,
                      const uint8_t *is_wanted, const sdr_pattern *word, const sdr_pattern *whole,
                      float screen, float *work, sdr_pattern_match *matches);

/* Item m of row r of y = (that of x - dc[r]) * exp(-2 pi j cycles[r] m). All are complex. */
void sdr_tune_rows(const sdr_rows *x, const double *cycles, const float *dc, const sdr_rows *y);

/* An energy detector. Block k < n_blocks is the `transforms` runs of n samples from x[starts[k]]
 * on, and P[k][b] is the sum of their periodograms, less the block's DC. For k <= n_blocks - span,
 * shares[k] = the most that three neighbouring bins have of the sum of P[k] to P[k + span - 1], or
 * 0 if that is 0. twiddles are as in fft.h. work holds 80 * n + 16 floats, and powers
 * n * (n_blocks + 16). n >= 3. Rounding depends on the level. */
void sdr_band_shares(const float *x, const int64_t *starts, size_t n_blocks, size_t transforms,
                     size_t n, size_t span, const float *twiddles, float *work, float *powers,
                     float *shares);
