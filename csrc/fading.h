/* Maximal-ratio combining of fingers whose gains fade. The model of finger f is
 *
 *     z[k][f] = exp(j turn[k]) gain[k][f] sent[k] + noise,
 *
 * in which each complex gain and its slope are random walks. So a gain passes through a null in a
 * straight line, where its phase jumps. The turn follows the gains' mean frequency.
 *
 * Row r of `fingers` has n_fingers[r], from 1 to 8, complex items for each symbol, scaled to a
 * noise variance near 1. Its carrier offset starts near offsets[r] radians a symbol.
 * `training`, `pilots` and `bits` are as in phase.h, and count symbols.
 * The kernels keep no state and allocate nothing. Rounding depends on the level. */

/* The variances of a gain and of its slope grow by these in a symbol, as shares of its power. */
typedef struct {
    float gain_wander, slope_wander;
} sdr_fading_model;

/* sdrtool/spread/fading.py says what each is, and gives its value. */
typedef struct {
    float first_slope_variance, frequency_memory, noise_memory, least_noise, most_error;
    float outlier_likelihood, outlier_wander;
} sdr_fading_settings;

/* Runs a bank of Kalman filters through each row, one for each model. They take soft decisions if
 * `decides`, and otherwise pass over the unknown symbols. log_likelihoods[r * n_models + m] gets
 * that of row r under model m. */
void sdr_fit_fading(const sdr_rows *fingers, const int64_t *n_fingers, const double *offsets,
                    const sdr_rows *training, const float *pilots, const int64_t *bits, int decides,
                    const sdr_fading_settings *settings, const sdr_fading_model *models,
                    size_t n_models, double *log_likelihoods);

/* Runs that filter with models[r], and then smooths the gains passes >= 1 times, each time from the
 * soft decisions of the last. Each symbol is combined with the gains that all the others show.
 * `symbols` gets it at unit gain, `noise` its variance, and `outliers` the chance that it has
 * nothing to do with what was sent. All are finite. For a row of n symbols, `work` holds
 * (6 n_fingers + 6) (n + 16) floats. */
void sdr_smooth_fading(const sdr_rows *fingers, const int64_t *n_fingers, const double *offsets,
                       const sdr_rows *training, const float *pilots, const int64_t *bits,
                       int decides, const sdr_fading_settings *settings,
                       const sdr_fading_model *models, int passes, float *work,
                       const sdr_rows *symbols, const sdr_rows *noise, const sdr_rows *outliers);
