/* Estimating an OFDM channel and its noise, from a grid (ofdm_grid.h) whose known cells were sent
 * as 1. Each kernel reads a record for each burst and writes a new one, which must not overlap it.
 * kernels/ofdm_records.py describes the fields. */

struct sdr_ofdm_layout;
struct sdr_ofdm_sync;

/* A Kalman filter on an angle in radians and its change from one OFDM symbol to the next. */
typedef struct {
    double angle, rate, angle_variance, covariance, rate_variance;
} sdr_angle_loop;

/* Each is followed by 10 * width floats: h (complex), noise, four rows of sums, envelope, and
 * trend (complex). Every kernel that changes h or the noise also sets least_snr, mean_snr and
 * delay to match, except for the tracker. */
struct sdr_ofdm_channel {
    sdr_angle_loop phase, slope, log_gain;
    double wander[3][2], log_noise_gain;
    int64_t next_symbol, is_fading, is_disturbed, gain_steps, slips;
    float degrees, noise_floor, least_snr, mean_snr, delay, disturbance, phase_noise_evidence;
};

/* What tracking through a grid left unexplained. Each is followed by four rows of `width` sums,
 * over the symbols, with x the decision: the real and the imaginary part of (y - h x) conj(x);
 * |x|^2; and |y - h x|^2. */
struct sdr_ofdm_residuals {
    float n_symbols, prediction_error, fitted_error, deviation;
    float drift, disturbance, surprise, cost, typical_error;
};

/* The first estimate, from n_symbols rows of each burst: h is their mean. With v = 1 - coherence,
 * at least 1e-4, the noise is v n_carriers / fft_size, and counts for `degrees` of freedom.
 * The loops stand at 0 before symbol 0. The variance of the slope's rate is drift_variance, and
 * that of the phase's is cfo_variance v / (1 - v)^2 + least_cfo_variance, with v at most 0.8.
 * Each angle's variance is its rate's times n_symbols^2. */
void sdr_ofdm_first_estimate(const struct sdr_ofdm_layout *layout, const float *grid,
                             size_t n_symbols, const struct sdr_ofdm_sync *syncs, size_t n_bursts,
                             float degrees, double cfo_variance, double least_cfo_variance,
                             double drift_variance, struct sdr_ofdm_channel *result);

/* Adds the residuals, which were made with this h, to the channel's sums. Then
 * h = sum of y conj(x) / sum of |x|^2. The errors are taken about each grid's own least-squares h,
 * so a grid adds n_symbols - 1 degrees of freedom. noise_floor is the mean error for each of
 * those, without outliers. A subcarrier's noise is that floor, unless its own is plainly more. */
void sdr_ofdm_least_squares(const struct sdr_ofdm_layout *layout,
                            const struct sdr_ofdm_channel *channels,
                            const struct sdr_ofdm_residuals *residuals, size_t n_bursts,
                            struct sdr_ofdm_channel *result);

/* Sets the noise in that way from these residuals alone, about the h that they were made with.
 * Residuals of no symbols change nothing. */
void sdr_ofdm_measure_noise(const struct sdr_ofdm_layout *layout,
                            const struct sdr_ofdm_channel *channels,
                            const struct sdr_ofdm_residuals *residuals, size_t n_bursts,
                            struct sdr_ofdm_channel *result);

/* Projects h, in tiles of 64 columns, onto the first functions of an orthonormal basis: as many as
 * Akaike's criterion picks, for errors of variance noise_floor / the mean of the sums of |x|^2.
 * The envelope becomes a falling bound on the power of each function's coefficient, which ends in
 * zeros. For each tile, `basis` holds 64 functions of 64 columns, and then their transpose. */
void sdr_ofdm_smooth(const struct sdr_ofdm_layout *layout, const struct sdr_ofdm_channel *channels,
                     size_t n_bursts, const float *basis, struct sdr_ofdm_channel *result);
