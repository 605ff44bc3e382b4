/* Following a disturbed OFDM burst: one whose phase or gain moves fast or jumps, whose samples
 * slip, or of whose symbols some are hit. The model is that of ofdm_track.h, with h multiplied by
 * exp(log_gain[s]), and with a noise level for each symbol s. */

struct sdr_ofdm_layout;
struct sdr_ofdm_segment;
struct sdr_ofdm_channel;
struct sdr_ofdm_residuals;
struct sdr_ofdm_loops;

/* What one row shows of phase, slope and log gain. kernels/ofdm_records.py describes the fields. */
struct sdr_ofdm_measurement {
    double value[3], predicted[3];
    float information[3], predicted_variance[3], jump[3], jump_variance[3];
    float noise, misfit, log_noise_gain, centre, change[3], turn_variance;
    int32_t slip;
    uint8_t is_split;
};

/* Advances each channel's three loops to the end of its segment, with its own `wander` as their
 * process noise. Each row is decided again and again, until they settle on its likeliest values.
 * A row that fits badly is also tried after a jump of the phase, a step of the gain, and a slip of
 * one sample each way. Such a jump is taken if it lowers the negative log-likelihood of this row,
 * and that of this and the next by over jump_cost. Where a run of them leaves the gain or the
 * timing changed, that is counted in the channel, and the row that it split is marked.
 * A row whose errors are beyond chance gets them as its noise, and counts for that much less.
 * `loops` says only whether and how h is tracked; h_rows is as for sdr_ofdm_track, and so are the
 * residuals' sums, with each row weighted. Their prediction_error is a geometric mean over the
 * rows, `drift` follows from that, and `cost` is the negative log-likelihood less a constant.
 * work holds 9 * width + 16 floats. */
void sdr_ofdm_follow(const struct sdr_ofdm_layout *layout, const struct sdr_ofdm_loops *loops,
                     double jump_cost, const float *grid, const struct sdr_ofdm_segment *segments,
                     const struct sdr_ofdm_channel *channels, size_t n_bursts, float *work,
                     struct sdr_ofdm_channel *result, struct sdr_ofdm_residuals *residuals,
                     struct sdr_ofdm_measurement *measurements, float *h_rows);

/* Each segment's rows are versions of one symbol, of which `measurements` has one for each segment.
 * Each row's cost is its negative log-likelihood, when the loops settle on it from what was
 * predicted for that symbol. `work` is as above. */
void sdr_ofdm_score_rows(const struct sdr_ofdm_layout *layout, const float *grid,
                         const struct sdr_ofdm_segment *segments,
                         const struct sdr_ofdm_channel *channels,
                         const struct sdr_ofdm_measurement *measurements, size_t n_bursts,
                         float *work, float *costs);
