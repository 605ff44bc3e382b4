/* A Kalman filter on an angle and its rate (sdr_angle_loop, in ofdm_estimate.h). Its process noise
 * is the pair of variances that the angle and the rate gain in one OFDM symbol. */

/* The Kalman filter's time update. */
INLINE void predict(sdr_angle_loop *loop, const double *process_noise)
{
    loop->angle += loop->rate;
    loop->angle_variance += 2 * loop->covariance + loop->rate_variance + process_noise[0];
    loop->covariance += loop->rate_variance;
    loop->rate_variance += process_noise[1];
}

/* Its measurement update. `score` is the log-likelihood's slope and `information` its curvature. */
INLINE void correct(sdr_angle_loop *loop, double score, double information)
{
    double shrink = 1 / (1 + information * loop->angle_variance);
    loop->rate_variance -= information * loop->covariance * loop->covariance * shrink;
    loop->covariance *= shrink;
    loop->angle_variance *= shrink;
    loop->angle += loop->angle_variance * score;
    loop->rate += loop->covariance * score;
}

/* The angle jumps by about so much. */
INLINE void leap(sdr_angle_loop *loop, double jump, double variance)
{
    loop->angle += jump;
    loop->angle_variance += variance;
}

/* A disturbed burst has three such loops. Its gain stays within 80 dB of the preamble's. */
enum { PHASE, SLOPE, LOG_GAIN, FOLLOWED };
INLINE double bounded(double log_gain) { return fmax(fmin(log_gain, 9.2), -9.2); }

/* A channel's three loops just before a segment, with the phase taken at bin `centre`. */
INLINE void loops_at_segment(const struct sdr_ofdm_channel *channel,
                             const struct sdr_ofdm_segment *segment, double centre,
                             sdr_angle_loop *loops)
{
    loops[PHASE] = channel->phase;
    loops[SLOPE] = channel->slope;
    loops[LOG_GAIN] = channel->log_gain;
    for (int64_t unseen = channel->next_symbol; unseen < segment->first_symbol; unseen++)
        for (int i = 0; i < FOLLOWED; i++)
            predict(loops + i, channel->wander[i]);
    loops[PHASE].angle += loops[SLOPE].angle * centre;
    loops[PHASE].rate += loops[SLOPE].rate * centre;
}
