/* Between OFDM samples and the resource grid.
 *
 * A grid is complex, with a row for each OFDM symbol and `width` columns: the used subcarriers in
 * rising order, and then zeros up to a multiple of 16. Each burst has its own number of rows, and
 * the rows of one burst follow those of the one before. No kernel keeps state or allocates, no
 * output may overlap an input, and no burst's result depends on the others. */

struct sdr_ofdm_layout {
    size_t fft_size, prefix, width, n_carriers, n_data, n_runs;
    const int32_t *bins;                 /* Each column's FFT bin, from 0 to fft_size - 1. */
    const int32_t *data_then_pilot_bins; /* The same, with the data subcarriers first. */
    const int32_t *data_columns;
    const int32_t *runs;      /* Each run of data columns: its first column, and its length. */
    const float *frequencies; /* Each column's signed bin. */
    const float *is_data;     /* It is 1 in the data columns, and 0 in the others. */
    double mean_frequency, frequency_variance;
};

/* The sync estimate of one burst. kernels/ofdm_records.py describes its fields. */
struct sdr_ofdm_sync {
    double rough_start, rough_cfo_cycles, coherence;
    int64_t window, slip;
    double delay, cfo_cycles;
    float dc[2], gain, sharpness, fitted_dc[2], dc_significance;
};

/* Which OFDM symbols of a burst a grid holds, and what they carry. Its fields are there too. */
struct sdr_ofdm_segment {
    int64_t first_symbol, n_symbols, n_data, n_decided, end_samples, data_left, bits;
    float amplitude, rotation_rad, ample_snr;
};

/* Row b of `samples` gets as many whole OFDM symbols as fit in it, each with its cyclic prefix:
 * x[n] = the sum over k of X[k] exp(2 pi j k n / fft_size), for n from -prefix to fft_size - 1.
 * The data subcarriers take row b of `data` in order, and that of `filler` completes the last
 * symbol. They are multiplied by the complex number at gains[3 * b]. Symbol r has row
 * (first_pilots[b] + r) % period of `pilots`, times gains[3 * b + 2].
 * work holds 96 * fft_size + 16 floats. Returns 0, having written nothing, if a row of `data` is
 * more than a symbol short, or one of `filler` holds less than a symbol. */
int sdr_ofdm_synthesise(const struct sdr_ofdm_layout *layout, const sdr_rows *data,
                        const sdr_rows *filler, const float *pilots, size_t period,
                        const int64_t *first_pilots, const float *gains, const float *twiddles,
                        float *work, const sdr_rows *samples);

/* The grid of each burst's segment. x holds n_samples, from sample `origin` of the stream on.
 * Symbol s is the FFT of (x[window + t] - dc) gain exp(-2 pi j cfo_cycles t), for fft_size values
 * of t from s (fft_size + prefix) + slip on, with its parts limited to +-1e4. Bin k is then
 * multiplied by exp(2 pi j k (delay - slip) / fft_size), by exp(-j rotation_rad) if it holds data,
 * and by the conjugate of a row of `reference`: row s of its first n_training, after which its
 * other `period` rows repeat. work holds 100 * (fft_size + 16) floats.
 * Returns 0, having written nothing, if a window lies outside x. */
int sdr_ofdm_transform(const struct sdr_ofdm_layout *layout, const float *x, int64_t origin,
                       size_t n_samples, const struct sdr_ofdm_sync *syncs,
                       const struct sdr_ofdm_segment *segments, size_t n_bursts,
                       const float *reference, size_t n_training, size_t period,
                       const float *twiddles, float *work, float *grid);

/* Copies a grid, with each burst's data cells multiplied by the conjugates of its row of `sent`.
 * Returns 0 if such a row is too short. */
int sdr_ofdm_remove_modulation(const struct sdr_ofdm_layout *layout, const float *grid,
                               const struct sdr_ofdm_segment *segments, size_t n_bursts,
                               const sdr_rows *sent, float *result);
