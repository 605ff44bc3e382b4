/* How fast a disturbed burst's phase, slope and gain move, and their course through it. Both come
 * from the measurements (ofdm_follow.h) that were made of each segment, starting from `channels`.
 * Each of the three is a random walk, plus the sum of a rate that is another, plus its jumps. */

struct sdr_ofdm_layout;
struct sdr_ofdm_segment;
struct sdr_ofdm_channel;
struct sdr_ofdm_measurement;

/* `wander` gets six variances for each burst, laid out as a channel's: those that make the
 * measurements likeliest, to within a factor of 1.2 for the phase's own and of 2 for the others.
 * One that would be harmlessly small is 0. evidence[b] is the log-likelihood that the phase's own
 * gains over 0. */
void sdr_ofdm_measure_wander(const struct sdr_ofdm_layout *layout,
                             const struct sdr_ofdm_measurement *measurements,
                             const struct sdr_ofdm_segment *segments,
                             const struct sdr_ofdm_channel *channels, size_t n_bursts,
                             double *wander, float *evidence);

/* The Kalman smoother with each channel's own wander: each row's values, given all the rows.
 * `rotations` and `scales` are as sdr_ofdm_equalise takes them. work holds 5 doubles a row. */
void sdr_ofdm_smooth_course(const struct sdr_ofdm_layout *layout,
                            const struct sdr_ofdm_measurement *measurements,
                            const struct sdr_ofdm_segment *segments,
                            const struct sdr_ofdm_channel *channels, size_t n_bursts, double *work,
                            float *rotations, float *scales);
