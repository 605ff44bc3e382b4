#include "ofdm_estimate.h"
#include "ofdm_follow.h"
#include "ofdm_grid.h"

#include "common/angle_loop.h"
#include "common/ofdm_channel.h"

typedef struct sdr_ofdm_measurement measurement;

/* One of the three things that are followed, through one burst. */
typedef struct {
    const measurement *rows;
    size_t n_rows;
    int which;
    sdr_angle_loop start;
} series;

static series series_of(const measurement *rows, const ofdm_segment *segment,
                        const ofdm_channel *channel, int which)
{
    sdr_angle_loop loops[FOLLOWED];
    loops_at_segment(channel, segment, segment->n_symbols ? rows->centre : 0, loops);
    return (series){rows, (size_t)segment->n_symbols, which, loops[which]};
}

INLINE void predict_row(const series *s, size_t r, const double *wander, sdr_angle_loop *loop)
{
    predict(loop, wander);
    leap(loop, s->rows[r].jump[s->which], s->rows[r].jump_variance[s->which]);
}

/* The negative log-likelihood of the measurements, from the Kalman filter's innovations. */
static double cost_of(const series *s, const double *wander)
{
    sdr_angle_loop loop = s->start;
    double cost = 0;
    double spreads = 1; /* One logarithm of their product is quicker than many. */
    for (size_t r = 0; r < s->n_rows; r++) {
        predict_row(s, r, wander, &loop);
        double information = s->rows[r].information[s->which];
        double innovation = s->rows[r].value[s->which] - loop.angle;
        double spread = 1 + information * loop.angle_variance;
        cost += innovation * innovation * information / spread;
        spreads *= spread;
        if (spreads > 1e200) {
            cost += log(spreads);
            spreads = 1;
        }
        correct(&loop, information * innovation, information);
    }
    return (cost + log(spreads)) / 2;
}

/* Puts `trial` in place of wander[part] if it costs less than *least. Returns whether it did. */
static int try_variance(const series *s, int part, double trial, double *wander, double *least)
{
    double both[2] = {wander[0], wander[1]};
    both[part] = trial;
    double cost = cost_of(s, both);
    if (!(cost < *least))
        return 0;
    *least = cost;
    wander[part] = trial;
    return 1;
}

/* Climbs a ladder of variances from `lowest`, until two rungs in a row are worse than the last. */
static double fit_variance(const series *s, int part, double lowest, double *wander)
{
    wander[part] = 0;
    double least = cost_of(s, wander);
    int misses = 0;
    for (double trial = lowest; trial < 1 && misses < 2; trial *= 4)
        misses = try_variance(s, part, trial, wander, &least) ? 0 : misses + 1;
    return least;
}

/* Returns the evidence for the walk of the angle itself. */
static double fit_wander(const series *s, double *wander)
{
    double information = 1e-20;
    for (size_t r = 0; r < s->n_rows; r++)
        information += s->rows[r].information[s->which];
    /* Smaller walks than these would stay below the noise of a mean over the whole burst. */
    double n = (double)s->n_rows;
    double lowest[2] = {4 / (information * n + 1e-20), 64 / (information * n * n * n + 1e-20)};
    wander[0] = wander[1] = 0;
    double without = fit_variance(s, 1, lowest[1], wander);
    /* Either walk can stand in for the other, so the fit is begun from each. */
    double other[2] = {0, 0};
    fit_variance(s, 0, lowest[0], other);
    double least = fit_variance(s, 1, lowest[1], other);
    if (least < without || wander[1]) {
        if (!(least < without))
            least = fit_variance(s, 0, lowest[0], memcpy(other, wander, sizeof other));
        memcpy(wander, other, sizeof other);
    }
    for (double factor = 2; s->which == PHASE && wander[0] && factor > 1.1; factor = sqrt(factor))
        if (!try_variance(s, 0, wander[0] * factor, wander, &least))
            try_variance(s, 0, wander[0] / factor, wander, &least);
    return fmax(without - least, 0);
}

void sdr_ofdm_measure_wander(const ofdm_layout *layout, const measurement *measurements,
                             const ofdm_segment *segments, const ofdm_channel *channels,
                             size_t n_bursts, double *wander, float *evidence)
{
    for (size_t b = 0; b < n_bursts; measurements += segments[b++].n_symbols) {
        const ofdm_channel *channel = channel_at(channels, b, layout->width);
        for (int which = 0; which < FOLLOWED; which++, wander += 2) {
            series s = series_of(measurements, segments + b, channel, which);
            double gained = fit_wander(&s, wander);
            if (which == PHASE)
                evidence[b] = (float)gained;
        }
    }
}

/* Bryson and Frazier's form, which inverts no matrix. Each row's `angle` becomes its result. */
static void smooth_series(const series *s, const double *wander, sdr_angle_loop *predicted)
{
    sdr_angle_loop loop = s->start;
    for (size_t r = 0; r < s->n_rows; r++) {
        predict_row(s, r, wander, &loop);
        predicted[r] = loop;
        double information = s->rows[r].information[s->which];
        correct(&loop, information * (s->rows[r].value[s->which] - loop.angle), information);
    }
    double by_angle = 0; /* These are the later rows' log-likelihood's derivatives. */
    double by_rate = 0;
    for (size_t r = s->n_rows; r--;) {
        sdr_angle_loop *p = predicted + r;
        double information = s->rows[r].information[s->which];
        double innovation = s->rows[r].value[s->which] - p->angle;
        by_angle = (by_angle + information * (innovation - p->covariance * by_rate)) /
                   (1 + information * p->angle_variance);
        p->angle += p->angle_variance * by_angle + p->covariance * by_rate;
        by_rate += by_angle;
    }
}

void sdr_ofdm_smooth_course(const ofdm_layout *layout, const measurement *measurements,
                            const ofdm_segment *segments, const ofdm_channel *channels,
                            size_t n_bursts, double *work, float *rotations, float *scales)
{
    sdr_angle_loop *smoothed = (sdr_angle_loop *)work;
    for (size_t b = 0, row = 0; b < n_bursts; row += (size_t)segments[b++].n_symbols) {
        const ofdm_channel *channel = channel_at(channels, b, layout->width);
        for (int which = FOLLOWED; which--;) { /* The phase at bin 0 needs the slope. */
            series s = series_of(measurements + row, segments + b, channel, which);
            smooth_series(&s, channel->wander[which], smoothed);
            for (size_t r = 0; r < s.n_rows; r++) {
                double value = smoothed[r].angle;
                float *rotation = rotations + 2 * (row + r);
                float *scale = scales + 2 * (row + r);
                if (which == LOG_GAIN) {
                    scale[0] = expf((float)bounded(value));
                    scale[1] = s.rows[r].noise;
                } else if (which == SLOPE) {
                    rotation[1] = (float)value;
                } else {
                    value -= rotation[1] * s.rows[r].centre;
                    rotation[0] = (float)remainder(value, 2 * M_PI);
                }
            }
        }
    }
}
