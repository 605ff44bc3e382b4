/* Between OFDM samples and the grid: a row per symbol and a column per used carrier, complex.
 * `width` is the number of columns, rounded up to a multiple of 16; spare columns hold 0. */

typedef struct {
    size_t fft_size, prefix, width, n_carriers, n_data, n_runs;
    const int32_t *bins; /* each of `width` columns' transform bin, from 0 to fft_size - 1 */
    const int32_t *data_then_pilot_bins;
    const int32_t *runs;      /* of data columns: the first of each, and its length */
    const float *frequencies; /* each column's signed bin */
} sdr_ofdm_layout;

/* What some rows of each burst carry. */
typedef struct {
    const float *symbols; /* n_symbols for each burst, `stride` apart */
    const float *filler;  /* completes the last row */
    const float *pilots;  /* row r takes row (first + r) % period of these */
    size_t n_symbols, stride, period, first;
    float data_re, data_im, pilot_gain; /* what each kind of cell is multiplied by */
} sdr_ofdm_cells;

/* How to bring one burst to baseband and to unit level. */
typedef struct {
    int64_t window; /* where the first row's transform window starts */
    int64_t slip;   /* added to every window; the result is as if it were not */
    double delay;   /* of the strongest path, from the window's start, in samples */
    double cfo;     /* in cycles a sample */
    float dc_re, dc_im, gain, noise;
} sdr_ofdm_lock;

/* Row r of each burst = row r % period of `table`, with the data columns taken in order
 * from `symbols`. */
void sdr_ofdm_fill(const sdr_ofdm_layout *layout, const float *symbols, size_t n_bursts,
                   size_t n_rows, const float *table, size_t period, float *grid);

/* Each row becomes a symbol with its prefix. Bursts start burst_stride samples apart in y.
 * work holds 96 * fft_size + 16 floats. */
void sdr_ofdm_synthesise(const sdr_ofdm_layout *layout, const sdr_ofdm_cells *sent, size_t n_bursts,
                         const float *twiddles, float *work, float *y, size_t burst_stride);

/* Transforms rows first_row to first_row + n_rows - 1 of each burst; x[0] is sample `origin`. Row r
 * of burst b is then multiplied by the conjugate of row b * burst_stride + (first_sent + r) %
 * period of `sent`. A transform's parts are limited to +-1e4.
 * work holds 100 * (fft_size + 16) floats. */
void sdr_ofdm_transform(const sdr_ofdm_layout *layout, const float *x, int64_t origin,
                        const sdr_ofdm_lock *locks, size_t n_bursts, size_t first_row,
                        size_t n_rows, const float *sent, size_t burst_stride, size_t period,
                        size_t first_sent, const float *twiddles, float *work, float *grid);

/* The first n_symbols data cells of each burst, each divided by its gain and turned back by its
 * row's phase + slope * frequency; `turns` holds those pairs. A burst has gain_rows rows of gains:
 * 1, or n_rows. Bursts lie `stride` symbols apart. work holds 10 * width + 48 floats. */
void sdr_ofdm_equalise(const sdr_ofdm_layout *layout, const float *grid, size_t n_bursts,
                       size_t n_rows, const float *gains, size_t gain_rows, const float *turns,
                       float *work, float *symbols, size_t stride, size_t n_symbols);
