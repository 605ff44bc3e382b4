/* A Kalman filter for a value that moves at a nearly steady rate: a second-order loop whose
 * bandwidth starts as wide as its uncertainty calls for, and narrows from there. */

typedef struct {
    double value;
    double rate; /* The value changes by so much in a step. */
    double value_variance;
    double covariance;
    double rate_variance;
} ramp_filter;

/* Takes a measurement, then steps on. `information` is 1 / the measurement's variance, and `score`
 * is its error times that. The loop's natural frequency settles at `bandwidth` radians a step. */
INLINE void ramp_step(ramp_filter *f, double score, double information, double bandwidth)
{
    double shrink = 1 / (1 + f->value_variance * information);
    double squared = bandwidth * bandwidth;
    /* The measurement narrows the covariance. */
    f->rate_variance -= f->covariance * f->covariance * information * shrink;
    f->value_variance *= shrink;
    f->covariance *= shrink;
    /* The state is corrected, and then predicted for the next step. */
    f->rate += f->covariance * score;
    f->value += f->value_variance * score + f->rate;
    /* The prediction widens the covariance, by the process noise that gives the bandwidth. */
    f->value_variance += 2 * f->covariance + f->rate_variance;
    f->covariance += f->rate_variance;
    f->rate_variance += squared * squared / information;
}

/* Limits x to the range. NaN gives `low`. */
INLINE double clamp(double x, double low, double high)
{
    if (x > high)
        return high;
    return x > low ? x : low; /* NaN gives `low`. */
}
