#include "common/decide.h"

enum { TILE = 64, TILE_FLOATS = 2 * TILE * TILE, SPARE_ORDERS = 3 };
enum { SUM_RE, SUM_IM, SUM_ENERGY, SUM_ERROR, SUMS };

typedef struct {
    float re[TILE], im[TILE];
} __attribute__((aligned(64))) tile;

INLINE vc term(const tile *x, size_t i, const float *matrix)
{
    return cscale((vc){splat(x->re[i]), splat(x->im[i])}, load(matrix + i * TILE));
}

/* y[j] = the sum over i < n_in of x[i] * matrix[i][j], for j < n_out and up to a whole vector. */
INLINE void project(const tile *x, size_t n_in, const float *matrix, size_t n_out, tile *y)
{
    for (size_t j = 0; j < n_out; j += LANES) {
        vc even = {splat(0), splat(0)}, odd = even; /* two, as one would wait for each addition */
        size_t i = 0;
        for (; i + 1 < n_in; i += 2) {
            even = cadd(even, term(x, i, matrix + j));
            odd = cadd(odd, term(x, i + 1, matrix + j));
        }
        even = cadd(even, i < n_in ? cadd(odd, term(x, i, matrix + j)) : odd);
        store(y->re + j, even.re), store(y->im + j, even.im);
    }
}

INLINE void predict(sdr_angle_loop *loop, const double *wander)
{
    loop->angle += loop->rate;
    loop->angle_variance += 2 * loop->covariance + loop->rate_variance + wander[0];
    loop->covariance += loop->rate_variance;
    loop->rate_variance += wander[1];
}

/* `score` is the log-likelihood's slope, and `information` its curvature. */
INLINE void correct(sdr_angle_loop *loop, double score, double information)
{
    double shrink = 1 / (1 + information * loop->angle_variance);
    loop->rate_variance -= information * loop->covariance * loop->covariance * shrink;
    loop->covariance *= shrink, loop->angle_variance *= shrink;
    loop->angle += loop->angle_variance * score;
    loop->rate += loop->covariance * score;
}

/* What a row says of the phase, and of its slope about `centre`. */
typedef struct {
    vf score, slope_score, information, slope_information;
} evidence;

/* Weighs the cells of columns c on, and adds to their sums. Returns the gains' error. */
INLINE vc weigh_cells(const sdr_ofdm_tracker *t, int bits, size_t c, vc cell, vc gain, vf noise,
                      vf offset, size_t columns, float *sums, evidence *row)
{
    vi is_data = bits ? load(t->is_data + c) > 0 : (vi){0};
    vf power = cpower(gain), size = choose(is_data, splat(t->amplitude), splat(1));
    vf weight = power * size * size / noise;
    vc heard = cscale(cmulc(cell, gain), 1 / (power * size + 1e-20f));
    decision d = {{splat(0), splat(0)}, splat(0), splat(0)};
    if (bits > 0)
        d = decide(heard, weight, bits);
    vi empty = is_data & (bits < 0 ? ~(vi){0} : LANE_INDEX >= (int)columns - (int)c);
    vi unsure = is_data & ~empty;
    vc sent = {choose(is_data, (vf)((vi)d.mean.re & unsure), splat(1)), (vf)((vi)d.mean.im & unsure)};
    vf doubt = (vf)((vi)(d.variance_re + d.variance_im) & unsure), energy = cpower(sent) + doubt;
    vc match = cmulc(heard, sent);
    /* Doubt about a decision takes away from what it says of the phase. */
    vf lost = heard.im * heard.im * d.variance_re + heard.re * heard.re * d.variance_im;
    vf information = 2 * weight * (energy - 2 * weight * (vf)((vi)lost & unsure));
    vf score = 2 * weight * vclamp(match.im, 2);
    information = vmax(information, -2 * weight);
    row->score += score, row->slope_score += score * offset;
    row->information += information, row->slope_information += information * offset * offset;

    vf scale = size * size;
    vc error = cmul(gain, cscale((vc){match.re - energy, match.im}, scale));
    vf miss = (vf)((vi)((cpower(csub(heard, sent)) + doubt) * power * scale) & ~empty);
    vf adds[SUMS] = {error.re, error.im, energy * scale, miss};
    UNROLL
    for (size_t s = 0; s < SUMS; s++)
        store(sums + s * t->width + c, load(sums + s * t->width + c) + adds[s]);
    return cscale(error, choose(is_data, splat(1 / (t->amplitude * t->amplitude)), splat(1)));
}

/* Each coefficient's alpha: the Kalman filter's, nearly, for its acceleration over the noise. */
static void choose_steps(const sdr_ofdm_tracker *t, const float *envelope, const float *noise,
                         float *steps)
{
    for (size_t c = 0; c < t->width; c += LANES) {
        vf root = vsqrt(2 * t->pace * vsqrt(load(envelope + c) / load(noise + c)));
        store(steps + c, vmin(root / (1 + root * (0.5f + 0.1f * root)), splat(0.8f)));
    }
}

/* Moves one tile's gains by their errors, and on to the next row. */
static void move_gains(const sdr_ofdm_tracker *t, size_t first, size_t count, const float *steps,
                       tile *errors, float *gains, float *trends)
{
    if (t->basis) {
        const float *basis = t->basis + first / TILE * TILE_FLOATS;
        size_t order = 0;
        while (order < count && steps[first + order] > 0)
            order++;
        tile moves;
        project(errors, count, basis + TILE * TILE, order, &moves);
        for (size_t i = 0; i < order; i += LANES) {
            vc error = {load(moves.re + i), load(moves.im + i)};
            vf alpha = load(steps + first + i);
            float *at = trends + 2 * (first + i);
            vc trend = cadd(load_complex(at), cscale(error, alpha * alpha / (2 - alpha)));
            store_complex(at, trend);
            vc move = cadd(trend, cscale(error, alpha));
            store(moves.re + i, move.re), store(moves.im + i, move.im);
        }
        project(&moves, order, basis, count, errors);
    }
    for (size_t k = 0; k < count; k += LANES) {
        float *at = gains + 2 * (first + k);
        vc move = cscale((vc){load(errors->re + k), load(errors->im + k)}, splat(t->basis ? 1 : t->pace));
        vc gain = cadd(load_complex(at), move);
        store_complex(at, (vc){vclamp(gain.re, 1e4f), vclamp(gain.im, 1e4f)});
    }
}

/* The frequency about which the errors of phase and slope are independent. */
static float weighted_centre(const sdr_ofdm_tracker *t, const float *gains, const float *noise)
{
    vf total = splat(1e-20f), moment = splat(0);
    for (size_t c = 0; c < t->n_carriers; c += LANES) {
        vf weight = cpower(load_complex(gains + 2 * c)) / load(noise + c);
        weight *= t->bits < 0 ? 1 - load(t->is_data + c) : splat(1);
        total += weight, moment += weight * load(t->frequencies + c);
    }
    return lane_sum(moment) / lane_sum(total);
}

static int has_ample_snr(const sdr_ofdm_tracker *t, const float *gains, const float *noise)
{
    vi short_of_it = {0};
    for (size_t c = 0; c < t->n_carriers; c += LANES)
        short_of_it |= (cpower(load_complex(gains + 2 * c)) < t->ample_snr * load(noise + c)) &
                       (LANE_INDEX < (int)(t->n_carriers - c));
    return t->ample_snr && !any(short_of_it);
}

INLINE void steer(const sdr_ofdm_tracker *t, sdr_angle_loop *phase, sdr_angle_loop *slope,
                  evidence *row)
{
    float score = lane_sum(row->score), information = lane_sum(row->information);
    float slope_score = lane_sum(row->slope_score), slope_information = lane_sum(row->slope_information);
    /* No row may claim an error of over a radian, however unlike the rest it is. */
    information = information > fabsf(score) ? information : fabsf(score) + 1e-20f;
    float least = fabsf(slope_score);
    correct(slope, slope_score, slope_information > least ? slope_information : least);
    if (t->phase_gain) {
        phase->angle += t->phase_gain * score / information;
        phase->rate += t->frequency_gain * score / information;
    } else {
        correct(phase, score, information);
    }
}

/* Returns the number of rows that it weighed. */
INLINE size_t track_burst(const sdr_ofdm_tracker *given, int bits, const float *grid, size_t n_rows,
                        const float *noise, float *gains, float *trends, const float *steps,
                        sdr_angle_loop *loops, float *turns, float *sums, float *gain_rows)
{
    const sdr_ofdm_tracker settings = *given, *t = &settings; /* so that no store can alias it */
    float centre = weighted_centre(t, gains, noise);
    sdr_angle_loop phase = loops[0], slope = loops[1];
    phase.angle += slope.angle * centre, phase.rate += slope.rate * centre;
    size_t weighed = 0, skip = !t->pace && n_rows > 4 && has_ample_snr(given, gains, noise) ? 3 : 0;
    memset(sums, 0, SUMS * t->width * sizeof *sums);
    for (size_t r = 0; r < n_rows; r++, grid += 2 * t->width) {
        predict(&phase, t->wander), predict(&slope, t->wander + 2);
        if (fabs(phase.angle) > M_PI)
            phase.angle = remainder(phase.angle, 2 * M_PI);
        turns[2 * r] = (float)(phase.angle - slope.angle * centre);
        turns[2 * r + 1] = (float)slope.angle;
        if (r & skip)
            continue;
        weighed++;
        size_t columns = r + 1 < n_rows ? t->width : t->last_columns;
        evidence row = {splat(0), splat(0), splat(0), splat(0)};
        if (t->pace)
            memcpy(gain_rows + 2 * r * t->width, gains, 2 * t->width * sizeof *gains);
        for (size_t first = 0; first < t->n_carriers; first += TILE) {
            size_t count = min_size(TILE, t->n_carriers - first);
            tile errors;
            for (size_t k = 0, c = first; k < count; k += LANES, c += LANES) {
                vf offset = load(t->frequencies + c) - centre;
                vc turn = phasor_of_radians((float)phase.angle + (float)slope.angle * offset);
                vc error = weigh_cells(t, bits, c, cmulc(load_complex(grid + 2 * c), turn),
                                       load_complex(gains + 2 * c), load(noise + c), offset, columns,
                                       sums, &row);
                store(errors.re + k, error.re), store(errors.im + k, error.im);
            }
            if (t->pace)
                move_gains(t, first, count, steps, &errors, gains, trends);
        }
        steer(t, &phase, &slope, &row);
        turns[2 * r] = (float)(phase.angle - slope.angle * centre);
        turns[2 * r + 1] = (float)slope.angle;
    }
    phase.angle -= slope.angle * centre, phase.rate -= slope.rate * centre;
    loops[0] = phase, loops[1] = slope;
    return weighed;
}

void sdr_ofdm_track(const sdr_ofdm_tracker *tracker, const float *grid, size_t n_bursts,
                    size_t n_rows, const float *noise, float *gains, float *trends,
                    const float *envelopes, sdr_angle_loop *loops, float *turns, float *sums,
                    float *rows_weighed, float *gain_rows, float *work)
{
    size_t width = tracker->width, moving = tracker->pace != 0;
    for (size_t b = 0; b < n_bursts; b++) {
        if (moving)
            choose_steps(tracker, envelopes + b * width, noise + b * width, work);
#define TRACK(bits)                                                                      \
    rows_weighed[b] = (float)track_burst(                                                \
        tracker, bits, grid + 2 * b * n_rows * width, n_rows, noise + b * width,         \
        gains + 2 * b * width, trends + 2 * b * width, work, loops + 2 * b,              \
        turns + 2 * b * n_rows, sums + b * SUMS * width, gain_rows + 2 * moving * b * n_rows * width)
        switch (tracker->bits) { /* constants for the commonest */
        case 0: TRACK(0); break;
        case 2: TRACK(2); break;
        case 6: TRACK(6); break;
        default: TRACK(tracker->bits);
        }
    }
}

/* The most that a mean of `degrees` squared errors exceeds the true one by chance. */
INLINE float chance_limit(float degrees) { return 1 + 4 / sqrtf(degrees) + 4 / degrees; }

/* The mean of the errors, leaving out those far above it. */
static float usual_error(const float *errors, size_t n, float limit)
{
    float mean = FLT_MAX / limit;
    for (int round = 0; round < 4; round++) {
        vf total = splat(0), count = splat(0);
        for (size_t c = 0; c < n; c += LANES) {
            vi kept = (load(errors + c) <= mean * limit) & (LANE_INDEX < (int)(n - c));
            total += (vf)((vi)load(errors + c) & kept), count -= to_float(kept);
        }
        mean = lane_sum(total) / fmaxf(lane_sum(count), 1);
    }
    return mean;
}

void sdr_ofdm_refine(const float *sums, size_t n_bursts, size_t width, size_t n_carriers,
                     const float *all_degrees, float *totals, float *gains, float *noise,
                     float *floors)
{
    for (size_t b = 0; b < n_bursts; b++) {
        float *errors = totals + SUM_ERROR * width, degrees = all_degrees[b];
        for (size_t c = 0; c < width; c += LANES) {
            vc change = {load(sums + SUM_RE * width + c), load(sums + SUM_IM * width + c)};
            vc total = {load(totals + SUM_RE * width + c), load(totals + SUM_IM * width + c)};
            vf energy = load(sums + SUM_ENERGY * width + c);
            vf error = load(sums + SUM_ERROR * width + c) - cpower(change) / (energy + 1e-20f);
            total = cadd(total, cadd(change, cscale(load_complex(gains + 2 * c), energy)));
            energy += load(totals + SUM_ENERGY * width + c);
            store(totals + SUM_RE * width + c, total.re), store(totals + SUM_IM * width + c, total.im);
            store(totals + SUM_ENERGY * width + c, energy);
            store(errors + c, load(errors + c) + vmax(error, splat(0)));
            store_complex(gains + 2 * c, cscale(total, 1 / (energy + 1e-20f)));
        }
        /* Bursts come at unit level, and below this their noise is rounding. */
        float usual = fmaxf(usual_error(errors, n_carriers, chance_limit(degrees)), 1e-6f * degrees);
        float limit = usual * chance_limit(2.67f * degrees);
        floors[b] = usual / degrees;
        for (size_t c = 0; c < width; c++)
            noise[c] = floors[b];
        vi stands_out = {0};
        for (size_t c = 0; c < n_carriers; c += LANES)
            stands_out |= load(errors + c) > limit;
        for (size_t c = 0; any(stands_out) && c < n_carriers; c++) { /* interference spills over its neighbours */
            float around = (errors[c - (c > 0)] + 2 * errors[c] + errors[c + (c + 1 < n_carriers)]) / 4;
            if (around > limit)
                noise[c] = fmaxf(around, errors[c]) / degrees;
        }
        sums += SUMS * width, totals += SUMS * width, gains += 2 * width, noise += width;
    }
}

/* A little is allowed beyond `order` too, for echoes that are faded just now. */
static void bound_powers(const tile *weights, size_t order, size_t count, float variance, float *bounds)
{
    memset(bounds, 0, count * sizeof *bounds);
    for (size_t i = order; i < min_size(order + SPARE_ORDERS, count); i++)
        bounds[i] = variance / (float)(1 << 2 * (i - order));
    for (size_t i = order; i--;) {
        float power = weights->re[i] * weights->re[i] + weights->im[i] * weights->im[i];
        bounds[i] = variance = power > variance ? power : variance;
    }
}

void sdr_ofdm_smooth(float *gains, size_t n_bursts, size_t width, const float *basis,
                     const float *variances, float *envelopes)
{
    for (size_t b = 0; b < n_bursts; b++)
        for (size_t first = 0; first < width; first += TILE) {
            const float *functions = basis + first / TILE * TILE_FLOATS;
            size_t count = min_size(TILE, width - first), order = 1;
            float *at = gains + 2 * (b * width + first), merit = 0, best = 0;
            tile values, weights;
            for (size_t k = 0; k < count; k += LANES) {
                vc gain = load_complex(at + 2 * k);
                store(values.re + k, gain.re), store(values.im + k, gain.im);
            }
            project(&values, count, functions + TILE * TILE, count, &weights);
            for (size_t i = 1; i < count; i++) {
                merit += weights.re[i] * weights.re[i] + weights.im[i] * weights.im[i] - 2 * variances[b];
                order = merit > best ? i + 1 : order;
                best = merit > best ? merit : best;
            }
            project(&weights, order, functions, count, &values);
            for (size_t k = 0; k < count; k += LANES)
                store_complex(at + 2 * k, (vc){load(values.re + k), load(values.im + k)});
            bound_powers(&weights, order, count, variances[b], envelopes + b * width + first);
        }
}
