/* Tracking a channel (ofdm_estimate.h) through a grid (ofdm_grid.h), and equalising the grid.
 * The model is y[s][k] = h[k] x[s][k] exp(j (phase[s] + slope[s] k)) + noise, in symbol s and
 * bin k. `rotations` holds the pair (phase, slope) for each row of the grid. */

struct sdr_ofdm_layout;
struct sdr_ofdm_segment;
struct sdr_ofdm_channel;
struct sdr_ofdm_residuals;

typedef struct sdr_ofdm_loops {
    /* The variances gained in one symbol by the phase, its rate, the slope, and its rate. */
    double process_noise[4];
    /* If the first is not 0, these fixed gains replace the phase's Kalman gains. */
    double phase_gain, frequency_gain;
    /* If this is not 0, h is tracked too: each subcarrier moves by this share of its error. */
    float lms_step;
    /* Or if this is not 0, each coefficient of h in the basis of sdr_ofdm_smooth has an alpha-beta
     * filter, made for a Doppler shift whose angle in one symbol has this square. */
    float doppler_rad2;
    const float *basis;
    /* This, over 2^bits, is added to the noise that the errors are judged against. */
    float harmless_error;
    /* A static channel's prediction_error may be this much, and more by chance. */
    float static_error;
    /* It is no disturbance if the loops' errors add this share to the noise, or if the errors of
     * the pilots or of one symbol are so many times the usual. With a ratio of 0 none is sought. */
    float harmless_share, harmless_ratio;
} sdr_ofdm_loops;

/* Advances each channel's loops from its next_symbol to the end of its segment. In each row they
 * are corrected by the pilots, and by the soft decisions on the segment's first n_decided data
 * cells. If is_decimated is not NULL and is_decimated[b] is set, h is not tracked, and there are
 * over four rows, they are corrected by hard decisions in every fourth row instead.
 * The residuals are of the rows that were used, and are empty if only pilots were. Their
 * prediction_error is the mean over the cells of |y - h x|^2 / noise, and fitted_error the same for
 * the h that fits those rows best. `deviation` is how far either would stray from 1 by chance:
 * sqrt((1 / degrees + 1 / n_symbols) / n_carriers), and `drift` is so many of those as
 * prediction_error is above static_error. `disturbance` is the largest of these, each in standard
 * deviations beyond what is harmless: the errors of phase, slope and gain that were left; the
 * pilots' errors; those of the worst row, decimated or not; a lasting rise of them; a fall of the
 * noise; and the channel's own `disturbance`, which it replaces. `surprise` is the larger of drift
 * and disturbance.
 * If h is tracked, is_fading is set, and each row of h_rows gets the h that was predicted for it;
 * otherwise h_rows may be NULL. work holds 9 * width + 16 floats. */
void sdr_ofdm_track(const struct sdr_ofdm_layout *layout, const sdr_ofdm_loops *loops,
                    const float *grid, const struct sdr_ofdm_segment *segments,
                    const struct sdr_ofdm_channel *channels, const uint8_t *is_decimated,
                    size_t n_bursts, float *work, struct sdr_ofdm_channel *result,
                    struct sdr_ofdm_residuals *residuals, float *rotations, float *h_rows);

/* What is left after tracking, with each channel's own h: e = y exp(-j (phase + slope k)) - a h x
 * on the pilots and the data cells, where a is the amplitude and x the nearest point.
 * errors[2 * b] is the squared EVM of burst b's worst row, the mean of |e / (a h)|^2. In that, a
 * subcarrier whose |h|^2 is under faded_share of the mean counts in proportion.
 * errors[2 * b + 1] is the mean of |e|^2 / noise over all its rows.
 * Both are infinite if it has no rows, or a data cell that cannot be decided.
 * work holds 9 * width + 16 floats. */
void sdr_ofdm_measure_errors(const struct sdr_ofdm_layout *layout, const float *grid,
                             const struct sdr_ofdm_segment *segments,
                             const struct sdr_ofdm_channel *channels, size_t n_bursts,
                             const float *rotations, float faded_share, float *work, float *errors);

/* x = y exp(-j (phase + slope k)) / (amplitude h), for each segment's first n_data data cells,
 * which its rows must hold. h is from h_rows if the channel is_fading, and else the channel's own.
 * `reliability` gets |amplitude h|^2 / noise: for every such cell if it is fading, and otherwise
 * for those in its first row. In both outputs each burst follows the one before.
 * If the channel is_disturbed and `scales` is not NULL, each row's pair in it multiplies h and the
 * noise, and every cell gets its reliability.
 * levels[3 * b] on are three means over the data subcarriers: of |amplitude h|^2, averaged over the
 * rows; of the noise; and of the second over the first. work holds 10 * width + 48 floats. */
void sdr_ofdm_equalise(const struct sdr_ofdm_layout *layout, const float *grid,
                       const struct sdr_ofdm_segment *segments,
                       const struct sdr_ofdm_channel *channels, size_t n_bursts,
                       const float *rotations, const float *h_rows, const float *scales,
                       float *work, float *symbols, float *reliability, double *levels);
