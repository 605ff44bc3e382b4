/* A decision-feedback equaliser, computed from a channel whose taps and slopes are tracked. */

/* sdrtool/carrier/feedback_settings.py says what each is, and gives its value. */
typedef struct {
    float first_doppler, least_doppler, most_doppler, mean_blocks, least_noise, preamble_gain;
    float preamble_middle_blocks, own_weight, near_weight, far_weight, power_rise, power_fall;
    float power_floor, tap_wander, slope_coherence_blocks, crosstalk_divisor, error_blocks;
    float lag_threshold, tap_catch_up, slope_catch_up, noise_loading, energy_loading;
    float stale_noise_share, stale_energy_share, least_noise_ratio, most_noise_ratio;
    float clear_excess, slip_threshold, slip_knee;
} sdr_dfe_settings;

/* Row r of `t2` is a matched filter's T/2-spaced output, of a power near 1, from 8 symbols before
 * the first of those in row r of `symbols`. It reaches at least to the last, and zeros are taken
 * to follow it. Row r of `taps` is the channel at the start: 32 complex taps at the same spacing,
 * with the cursor at 12. noise[r] is the noise variance, and `colour` its autocorrelation at lags
 * 0 to 31 (real). `training`, `pilots` and `bits` are as in phase.h, with bits[r] > 0.
 *
 * For each block of 16 symbols it predicts the channel, solves for the least-mean-square-error
 * filters if the channel has moved, equalises with soft decisions fed back, and corrects each tap
 * and slope by a Kalman filter of its own.
 * Fills `symbols` at unit gain, and `reliability` with 1 / noise variance for each of them.
 * It keeps no state and allocates nothing. Rounding depends on the level. */
void sdr_track_and_equalise(const sdr_rows *t2, const float *taps, const float *noise,
                            const float *colour, const sdr_rows *training, const float *pilots,
                            const int64_t *bits, const sdr_dfe_settings *settings,
                            const sdr_rows *symbols, const sdr_rows *reliability);
