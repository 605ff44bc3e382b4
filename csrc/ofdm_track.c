#include "common/decide.h"
#include "common/fused.h"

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

/* What weighing needs of the gains and noise of LANES columns. */
typedef struct {
    vc gain, inverse; /* a cell over its gain and size is the cell times conj(inverse) */
    vf scale;         /* the square of a cell's size */
    vf power, weight; /* of the gain, times that; and the same over the noise */
    vf offset;        /* of the frequency, from the centre */
} columns;

INLINE void describe_columns(const sdr_ofdm_tracker *t, int bits, const float *gains,
                             const float *noise, float centre, columns *known)
{
    for (size_t c = 0; c < t->n_carriers; c += LANES, known++) {
        vi is_data = bits ? load(t->is_data + c) > 0 : (vi){0};
        vc gain = load_complex(gains + 2 * c);
        vf power = fused_power(gain), size = choose(is_data, splat(t->amplitude), splat(1));
        known->gain = gain, known->inverse = cscale(gain, 1 / (power * size + 1e-20f));
        known->scale = size * size, known->power = power * known->scale;
        known->weight = known->power / load(noise + c);
        known->offset = load(t->frequencies + c) - centre;
    }
}

/* heard = `count` cells, turned back and divided by their gains. */
INLINE void equalise_tile(const float *cells, size_t count, const columns *known, double phase,
                          double slope, vc *heard)
{
    size_t vectors = (count + LANES - 1) / LANES;
    vf phase_cycles = splat((float)(phase * (0.5 / M_PI)));
    vf slope_cycles = splat((float)(slope * (0.5 / M_PI)));
    for (size_t first = 0; first < vectors; first += ABREAST) {
        size_t v[ABREAST];
        vf cycles[ABREAST];
        vc turns[ABREAST], still[ABREAST];
        EACH_ABREAST(i) {
            v[i] = min_size(first + (size_t)i, vectors - 1);
            cycles[i] = fused(known[v[i]].offset, slope_cycles, phase_cycles);
            still[i] = fused_mulc(load_complex(cells + 2 * v[i] * LANES), known[v[i]].inverse);
        }
        quick_phasors(cycles, turns);
        EACH_ABREAST(i) heard[first + (size_t)i] = fused_mulc(still[i], turns[i]);
    }
}

/* Weighs the cells of columns c on, of which data cells from n_filled on are empty, and adds to
 * their sums. Returns the gains' error. */
INLINE vc weigh_cells(const sdr_ofdm_tracker *t, int bits, int is_sure, size_t c, vc heard,
                      const columns *known, size_t n_filled, float *sums, evidence *row)
{
    vi is_data = bits ? load(t->is_data + c) > 0 : (vi){0};
    vf weight = known->weight, twice = weight + weight;
    decision d = {{splat(0), splat(0)}, splat(0), splat(0)};
    if (bits > 0)
        d = is_sure ? decide_hard(heard, bits) : decide(heard, weight, bits);
    vi empty = is_data & (bits < 0 ? ~(vi){0} : LANE_INDEX >= (int)n_filled - (int)c);
    vi unsure = is_data & ~empty;
    vc sent = {choose(is_data, (vf)((vi)d.mean.re & unsure), splat(1)),
               (vf)((vi)d.mean.im & unsure)};
    vc match = bits ? fused_mulc(heard, sent) : heard;
    vf energy = fused_power(sent), miss = fused_power(csub(heard, sent));
    vf information = twice * energy;
    if (bits > 0 && !is_sure) {
        /* Doubt about a decision takes away from what it says of the phase. */
        vf doubt = (vf)((vi)(d.variance_re + d.variance_im) & unsure);
        vf lost = fused(heard.im * heard.im, d.variance_re, heard.re * heard.re * d.variance_im);
        energy += doubt, miss += doubt;
        information = vmax(twice * fused(-twice, (vf)((vi)lost & unsure), energy), -twice);
    }
    vf score = twice * vclamp(match.im, 2);
    row->score += score, row->slope_score = fused(score, known->offset, row->slope_score);
    row->information += information;
    row->slope_information =
        fused(information, known->offset * known->offset, row->slope_information);

    vc error = fused_mul(known->gain, (vc){match.re - energy, match.im});
    vf adds[SUMS] = {error.re, error.im, energy, (vf)((vi)miss & ~empty)};
    UNROLL
    for (size_t s = 0; s < SUMS; s++) {
        float *sum = sums + s * t->width + c;
        store(sum, fused(adds[s], s == SUM_ERROR ? known->power : known->scale, load(sum)));
    }
    return error;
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
        vc move =
            cscale((vc){load(errors->re + k), load(errors->im + k)}, splat(t->basis ? 1 : t->pace));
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
    float slope_score = lane_sum(row->slope_score);
    float slope_information = lane_sum(row->slope_information);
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

/* Returns the number of rows that it weighed. If it `is_sure`, that is one in four. */
INLINE size_t track_burst(const sdr_ofdm_tracker *given, int bits, int is_sure, const float *grid,
                          size_t n_rows, const float *noise, float *gains, float *trends,
                          const float *steps, columns *known, sdr_angle_loop *loops, float *turns,
                          float *sums, float *gain_rows)
{
    const sdr_ofdm_tracker settings = *given, *t = &settings; /* so that no store can alias it */
    float centre = weighted_centre(t, gains, noise);
    sdr_angle_loop phase = loops[0], slope = loops[1];
    phase.angle += slope.angle * centre, phase.rate += slope.rate * centre;
    size_t weighed = 0, apart = is_sure ? 4 : 1, is_moving = !is_sure && t->pace;
    memset(sums, 0, SUMS * t->width * sizeof *sums);
    for (size_t r = 0; r < n_rows; r++, grid += 2 * t->width) {
        predict(&phase, t->wander), predict(&slope, t->wander + 2);
        if (fabs(phase.angle) > M_PI)
            phase.angle = remainder(phase.angle, 2 * M_PI);
        if (r % apart == 0) {
            weighed++;
            size_t n_filled = r + 1 < n_rows ? t->width : t->last_columns;
            evidence row = {splat(0), splat(0), splat(0), splat(0)};
            if (!r || is_moving)
                describe_columns(t, bits, gains, noise, centre, known);
            if (is_moving)
                memcpy(gain_rows + 2 * r * t->width, gains, 2 * t->width * sizeof *gains);
            for (size_t first = 0; first < t->n_carriers; first += TILE) {
                size_t count = min_size(TILE, t->n_carriers - first);
                vc heard[TILE / LANES];
                tile errors;
                prefetch(grid + 2 * first, 4 * apart * t->width, 2 * TILE);
                equalise_tile(grid + 2 * first, count, known + first / LANES, phase.angle,
                              slope.angle, heard);
                for (size_t k = 0, c = first; k < count; k += LANES, c += LANES) {
                    vc error = weigh_cells(t, bits, is_sure, c, heard[k / LANES], known + c / LANES,
                                           n_filled, sums, &row);
                    if (is_moving)
                        store(errors.re + k, error.re), store(errors.im + k, error.im);
                }
                if (is_moving)
                    move_gains(t, first, count, steps, &errors, gains, trends);
            }
            steer(t, &phase, &slope, &row);
        }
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
    columns *known = aligned(work + width);
    for (size_t b = 0; b < n_bursts; b++) {
        if (moving)
            choose_steps(tracker, envelopes + b * width, noise + b * width, work);
        int is_sure = !moving && n_rows > 4 &&
                      has_ample_snr(tracker, gains + 2 * b * width, noise + b * width);
#define TRACK(bits, is_sure)                                                                       \
    rows_weighed[b] =                                                                              \
        (float)track_burst(tracker, bits, is_sure, grid + 2 * b * n_rows * width, n_rows,          \
                           noise + b * width, gains + 2 * b * width, trends + 2 * b * width, work, \
                           known, loops + 2 * b, turns + 2 * b * n_rows, sums + b * SUMS * width,  \
                           gain_rows + 2 * moving * b * n_rows * width)
        switch (tracker->bits) { /* constants for the commonest */
        case 0: TRACK(0, is_sure); break;
        case 2: is_sure ? (TRACK(2, 1)) : (TRACK(2, 0)); break;
        case 6: is_sure ? (TRACK(6, 1)) : (TRACK(6, 0)); break;
        default: TRACK(tracker->bits, is_sure);
        }
    }
}

/* The most that a mean of `degrees` squared errors exceeds the true one by chance. */
INLINE float chance_limit(float degrees) { return 1 + 4 / sqrtf(degrees) + 4 / degrees; }

/* The mean of the errors, leaving out those far above it. */
static float usual_error(const float *errors, size_t n, float limit)
{
    float mean = FLT_MAX / limit, kept_before = -1;
    for (int round = 0; round < 4; round++) {
        vf total = splat(0), count = splat(0);
        for (size_t c = 0; c < n; c += LANES) {
            vi kept = (load(errors + c) <= mean * limit) & (LANE_INDEX < (int)(n - c));
            total += (vf)((vi)load(errors + c) & kept), count -= to_float(kept);
        }
        if (lane_sum(count) == kept_before)
            break;
        mean = lane_sum(total) / fmaxf(kept_before = lane_sum(count), 1);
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
            store(totals + SUM_RE * width + c, total.re);
            store(totals + SUM_IM * width + c, total.im);
            store(totals + SUM_ENERGY * width + c, energy);
            store(errors + c, load(errors + c) + vmax(error, splat(0)));
            store_complex(gains + 2 * c, cscale(total, 1 / (energy + 1e-20f)));
        }
        /* Bursts come at unit level, and below this their noise is rounding. */
        float usual =
            fmaxf(usual_error(errors, n_carriers, chance_limit(degrees)), 1e-6f * degrees);
        float limit = usual * chance_limit(2.67f * degrees);
        floors[b] = usual / degrees;
        for (size_t c = 0; c < width; c++)
            noise[c] = floors[b];
        vi stands_out = {0};
        for (size_t c = 0; c < n_carriers; c += LANES)
            stands_out |= load(errors + c) > limit;
        for (size_t c = 0; any(stands_out) && c < n_carriers; c++) {
            /* Interference spills over its neighbours. */
            float around =
                (errors[c - (c > 0)] + 2 * errors[c] + errors[c + (c + 1 < n_carriers)]) / 4;
            if (around > limit)
                noise[c] = fmaxf(around, errors[c]) / degrees;
        }
        sums += SUMS * width, totals += SUMS * width, gains += 2 * width, noise += width;
    }
}

/* A little is allowed beyond `order` too, for echoes that are faded just now. */
static void bound_powers(const tile *weights, size_t order, size_t count, float variance,
                         float *bounds)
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
        for (size_t first = 0; variances[b] > 0 && first < width; first += TILE) {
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
                merit += weights.re[i] * weights.re[i] + weights.im[i] * weights.im[i] -
                         2 * variances[b];
                order = merit > best ? i + 1 : order;
                best = merit > best ? merit : best;
            }
            project(&weights, order, functions, count, &values);
            for (size_t k = 0; k < count; k += LANES)
                store_complex(at + 2 * k, (vc){load(values.re + k), load(values.im + k)});
            bound_powers(&weights, order, count, variances[b], envelopes + b * width + first);
        }
}
