#include "ofdm_estimate.h"
#include "ofdm_grid.h"
#include "ofdm_track.h"

#include "common/angle_loop.h"
#include "common/decide.h"
#include "common/fused.h"
#include "common/ofdm_channel.h"
#include "common/ofdm_tracking.h"

#include "common/ofdm_symbol_fit.h"

/* The phase may jump in every event. `slip` is 1 for a dropped sample, and -1 for a doubled one. */
typedef struct {
    int is_step, slip;
} event;
static const event EVENTS[] = {{0, 0}, {1, 0}, {0, 1}, {0, -1}, {1, 1}, {1, -1}};

/* Of rows that fit no worse than those just before, only one in so many is searched for events. */
enum { PATIENCE = 4 };

/* A row with over so many times the noise of those just before has been hit by something. */
#define MOST_RISE 3.f
/* A slip turns the phase by a sample's worth of the carrier offset, and switching an amplifier
 * turns it too. This is the variance that is allowed for that, in squared radians. */
#define TURN_VARIANCE 0.1f
/* A change of the gain is a step if it is so far beyond its wander, and half a dB or more. */
#define STEP_DEVIATIONS 4
#define LEAST_STEP_NEPERS 0.057
/* If the rows around a split one fit worse than this, h is too poor a guide to mending it. */
#define MOST_MISFIT_TO_MEND 4

/* The loops' prediction for the next row. */
static hypothesis advanced(const burst *b, hypothesis h)
{
    h.measured = (measurement){0};
    for (int i = 0; i < FOLLOWED; i++)
        predict(h.loops + i, b->wander[i]);
    return h;
}

/* What row r would show after this event. A step of the gain goes to about `log_gain`. */
static hypothesis after_event(const burst *b, size_t r, hypothesis h, event what, double log_gain)
{
    measurement *m = &h.measured;
    m->jump_variance[PHASE] = what.is_step || what.slip ? TURN_VARIANCE : 1;
    m->jump[SLOPE] = (float)(what.slip * 2 * M_PI / (double)b->layout->fft_size);
    m->jump[PHASE] = m->jump[SLOPE] * b->centre;
    if (what.is_step) {
        m->jump[LOG_GAIN] = (float)(log_gain - h.loops[LOG_GAIN].angle);
        m->jump_variance[LOG_GAIN] = 1;
        h.log_noise_gain += m->jump[LOG_GAIN];
    }
    for (int i = 0; i < FOLLOWED; i++)
        leap(h.loops + i, m->jump[i], m->jump_variance[i]);
    settle(b, r, &h);
    if (what.is_step)
        h.log_noise_gain = bounded(h.log_noise_gain + h.loops[LOG_GAIN].angle - log_gain);
    return h;
}

/* The cost of row r and of the next, if there is one. An impulse is over by then. */
static double cost_with_next(const burst *b, size_t r, const hypothesis *h)
{
    if (r + 1 == (size_t)b->segment->n_symbols)
        return h->cost;
    hypothesis next = advanced(b, *h);
    settle(b, r + 1, &next);
    return h->cost + next.cost;
}

/* Returns the event that best explains row r, or NULL, and makes `best` the hypothesis after it. */
static const event *search_events(const burst *b, size_t r, const hypothesis *predicted,
                                  double jump_cost, hypothesis *best)
{
    const hypothesis stay = *best;
    /* The power tells the gain roughly, and needs no decisions. */
    float ratio = (stay.fit.power + 1e-9f) / stay.fit.expected_power;
    double log_gain = bounded(stay.loops[LOG_GAIN].angle + 0.5f * logf(ratio));
    int is_large = fabs(log_gain - predicted->loops[LOG_GAIN].angle) > 2 * LEAST_STEP_NEPERS;
    const event *found = NULL;
    double least = NAN;
    for (const event *what = EVENTS; what < EVENTS + sizeof EVENTS / sizeof *EVENTS; what++) {
        if (what->is_step && what->slip && !is_large)
            continue;
        hypothesis h = after_event(b, r, *predicted, *what, log_gain);
        if (!(h.cost < stay.cost))
            continue;
        if (isnan(least))
            least = cost_with_next(b, r, &stay);
        h.cost += what->is_step && what->slip ? 2 * jump_cost : jump_cost;
        double cost = cost_with_next(b, r, &h);
        if (cost < least) {
            least = cost;
            found = what;
            *best = h;
        }
    }
    return found;
}

/* Adds row r to the sums as this hypothesis has it, and moves h if that is tracked. `lag` is the
 * misfit that h's own lag explains. If that were taken for noise, h would fall behind for good. */
static void learn_from_row(const burst *b, size_t r, const hypothesis *h,
                           const sdr_ofdm_loops *loops, const float *alphas, float lag,
                           ofdm_channel *channel, float *sums)
{
    const ofdm_layout *layout = b->layout;
    float gain = expf((float)h->loops[LOG_GAIN].angle);
    vf weight = splat(gain * gain / h->measured.noise);
    float trust = fminf(MOST_RISE * lag / h->noise, 1);
    vf sharpening = splat(tracks_h(loops) ? h->noise * trust : 1);
    double phase = remainder(h->loops[PHASE].angle, 2 * M_PI);
    evidence unused = {0};
    for (size_t first = 0; first < layout->n_carriers; first += TILE) {
        size_t count = min_size(TILE, layout->n_carriers - first);
        vc equalised[TILE / LANES];
        tile errors;
        equalise_tile(b->grid + 2 * (r * layout->width + first), count, b->some + first / LANES,
                      phase, h->loops[SLOPE].angle, equalised);
        for (size_t k = 0; k < count; k += LANES) {
            subcarriers some = b->some[(first + k) / LANES];
            some.snr *= weight * sharpening;
            some.scale *= weight;
            some.power *= weight;
            vc y = cscale(equalised[k / LANES], splat(1 / gain));
            vc error = decide_cells(layout, (int)b->segment->bits, 0, first + k, y, &some,
                                    undecided_in(b, r), sums, &unused);
            error = cscale(error, splat(trust));
            store(errors.re + k, error.re);
            store(errors.im + k, error.im);
        }
        if (tracks_h(loops))
            move_h(loops, first, count, alphas, &errors, part_of(channel, H, layout->width),
                   part_of(channel, TREND, layout->width));
    }
}

/* A run of rows with events. One fault often gives several, and an impulse some that cancel. */
typedef struct {
    int is_open, has_step;
    size_t first_row;
    hypothesis before; /* It is the prediction for the first row. */
} episode;

/* Row r has settled as `h` after the episode. Counts what has changed for good. */
static void close_episode(const burst *b, size_t r, const episode *run, hypothesis *h,
                          measurement *rows, ofdm_channel *channel)
{
    hypothesis calm = run->before;
    for (size_t i = run->first_row; i < r; i++)
        calm = advanced(b, calm);
    double change[FOLLOWED], variance[FOLLOWED];
    for (int i = 0; i < FOLLOWED; i++) {
        change[i] = h->loops[i].angle - calm.loops[i].angle;
        variance[i] = h->loops[i].angle_variance + calm.loops[i].angle_variance;
    }
    double one_sample = 2 * M_PI / (double)b->layout->fft_size;
    int slip = (change[SLOPE] > one_sample / 2) - (change[SLOPE] < -one_sample / 2);
    /* Where the rows before it fitted badly too, the channel itself is moving by about so much. */
    float cells = h->fit.cells + 1e-20f;
    float before = run->first_row >= 2 ? rows[run->first_row - 2].misfit : 0;
    float unexplained = fmaxf(before - chance(cells, HIT_DEVIATIONS), 0);
    variance[LOG_GAIN] += unexplained * cells / (h->fit.expected_power + 1e-20f);
    double least_step = fmax(STEP_DEVIATIONS * sqrt(variance[LOG_GAIN]), LEAST_STEP_NEPERS);
    int is_step = run->has_step && fabs(change[LOG_GAIN]) > least_step;
    h->log_noise_gain = bounded(calm.log_noise_gain + (is_step ? change[LOG_GAIN] : 0));
    /* Before a burst's first symbol there is nothing to have changed from. */
    if (!(slip || is_step) || (!run->first_row && !b->segment->first_symbol))
        return;
    channel->gain_steps += is_step;
    channel->slips += slip != 0;
    measurement *split = rows + run->first_row - (run->first_row > 0);
    for (measurement *row = split; row <= rows + r; row++)
        split = row->misfit > split->misfit ? row : split;
    float around = before ? fminf(before, rows[r].misfit) : rows[r].misfit;
    split->is_split = around < MOST_MISFIT_TO_MEND && split->misfit > chance(cells, 1);
    /* What a split row shows lies between the two sides, and is no wander. */
    for (measurement *row = split; split->is_split && row <= split + 1 && row <= rows + r; row++) {
        row->jump_variance[LOG_GAIN] = 1;
        row->jump_variance[SLOPE] = (float)(slip * slip * one_sample * one_sample);
        row->jump_variance[PHASE] = fmaxf(row->jump_variance[PHASE], TURN_VARIANCE);
    }
    split->slip = slip;
    split->change[PHASE] = (float)remainder(change[PHASE] - change[SLOPE] * b->centre, 2 * M_PI);
    split->change[SLOPE] = (float)change[SLOPE];
    split->change[LOG_GAIN] = is_step ? (float)change[LOG_GAIN] : 0;
    split->turn_variance = (float)variance[PHASE];
}

static measurement record_of(const burst *b, const hypothesis *predicted, const hypothesis *h)
{
    measurement m = h->measured;
    for (int i = 0; i < FOLLOWED; i++) {
        m.predicted[i] = predicted->loops[i].angle;
        m.predicted_variance[i] = (float)predicted->loops[i].angle_variance;
    }
    m.misfit = h->fit.misfit / (h->fit.cells + 1e-20f);
    m.log_noise_gain = (float)predicted->log_noise_gain;
    m.centre = b->centre;
    return m;
}

/* Sums over a burst's rows. */
typedef struct {
    double cost, log_misfit, log_level, inverse_noise;
    double fitted; /* So many real numbers were fitted. Each took half a cell's noise. */
} totals;

static void add_row(const hypothesis *h, const measurement *m, totals *all)
{
    all->cost += h->cost;
    all->log_misfit += logf(m->misfit + 1e-6f);
    all->log_level += 2 * m->log_noise_gain;
    all->inverse_noise += 1 / h->noise;
    for (int i = 0; i < FOLLOWED; i++)
        all->fitted += h->loops[i].angle_variance * m->information[i];
}

/* What the rows' noises have in common is moved from them into the sums, and so into the channel's
 * next estimate of its noise. Their harmonic mean serves, since no hit row can raise that much. */
static void close_residuals(const burst *b, const ofdm_channel *channel, const totals *all,
                            measurement *measurements, ofdm_residuals *residuals)
{
    size_t width = b->layout->width;
    size_t n_carriers = b->layout->n_carriers;
    size_t n_rows = (size_t)b->segment->n_symbols;
    float *sums = sums_of(residuals);
    if (!n_rows || b->segment->bits == PILOTS_ONLY) {
        memset(sums, 0, SUMS * width * sizeof *sums);
        return;
    }
    float rows = (float)n_rows;
    float usual = rows / (float)all->inverse_noise;
    for (size_t r = 0; r < n_rows; r++)
        measurements[r].noise /= usual;
    for (size_t k = 0; k < SUMS * width; k++)
        sums[k] *= usual;
    float kept = fmaxf(1 - (float)all->fitted / (2 * rows * (float)n_carriers), 0.5f);
    float log_noises = 0;
    for (size_t c = 0; c < n_carriers; c++) {
        sums[SUM_ERROR * width + c] /= kept;
        log_noises += logf(part_of(channel, NOISE, width)[c]);
    }
    residuals->n_symbols = rows;
    residuals->cost = (float)all->cost + rows * log_noises;
    residuals->prediction_error = expf((float)all->log_misfit / rows) / kept;
    residuals->fitted_error = residuals->prediction_error;
    residuals->typical_error = residuals->prediction_error *
                               expf((float)all->log_level / rows + log_noises / (float)n_carriers);
}

static void store_loops(const burst *b, const hypothesis *h, ofdm_channel *channel)
{
    const sdr_angle_loop *slope = h->loops + SLOPE;
    channel->phase = h->loops[PHASE];
    channel->phase.angle = remainder(channel->phase.angle - slope->angle * b->centre, 2 * M_PI);
    channel->phase.rate -= slope->rate * b->centre;
    channel->slope = *slope;
    channel->log_gain = h->loops[LOG_GAIN];
    channel->log_noise_gain = h->log_noise_gain;
    channel->next_symbol = b->segment->first_symbol + b->segment->n_symbols;
}

static void follow_burst(burst *b, const sdr_ofdm_loops *loops, double jump_cost,
                         const float *alphas, subcarriers *some, ofdm_channel *channel,
                         ofdm_residuals *residuals, measurement *measurements, float *h_rows)
{
    const ofdm_layout *layout = b->layout;
    size_t n_rows = (size_t)b->segment->n_symbols;
    hypothesis h = {.log_noise_gain = channel->log_noise_gain};
    loops_at_segment(channel, b->segment, b->centre, h.loops);
    totals all = {0};
    episode run = {0};
    float recent_noise = 1;
    for (size_t r = 0; r < n_rows; r++) {
        if (!r || tracks_h(loops))
            describe_subcarriers(layout, (int)b->segment->bits, b->segment->amplitude, channel,
                                 b->centre, some);
        if (tracks_h(loops))
            memcpy(h_rows + 2 * r * layout->width, part_of(channel, H, layout->width),
                   2 * layout->width * sizeof *h_rows);
        hypothesis predicted = advanced(b, h);
        h = predicted;
        settle(b, r, &h);
        const event *found = NULL;
        if (fits_badly(b, &h.fit, r % PATIENCE || tracks_h(loops) ? recent_noise : 1))
            found = search_events(b, r, &predicted, jump_cost, &h);
        measurements[r] = record_of(b, &predicted, &h);

        if (found && !run.is_open)
            run = (episode){.is_open = 1, .first_row = r, .before = predicted};
        run.has_step |= found && found->is_step;
        if (run.is_open && (!found || r + 1 == n_rows)) {
            close_episode(b, r, &run, &h, measurements, channel);
            run.is_open = 0;
        }
        if (!r && !b->segment->first_symbol) /* h and the noise may be from after a step. */
            h.log_noise_gain = h.loops[LOG_GAIN].angle;

        float lag = r ? recent_noise : h.noise;
        learn_from_row(b, r, &h, loops, alphas, lag, channel, sums_of(residuals));
        recent_noise = (lag + fminf(h.noise, MOST_RISE * lag)) / 2;
        add_row(&h, measurements + r, &all);
    }
    close_residuals(b, channel, &all, measurements, residuals);
    store_loops(b, &h, channel);
    channel->is_fading = tracks_h(loops);
    channel->is_disturbed = 1;
}

void sdr_ofdm_follow(const ofdm_layout *layout, const sdr_ofdm_loops *loops, double jump_cost,
                     const float *grid, const ofdm_segment *segments, const ofdm_channel *channels,
                     size_t n_bursts, float *work, ofdm_channel *result,
                     ofdm_residuals *all_residuals, measurement *measurements, float *h_rows)
{
    size_t width = layout->width;
    float *alphas = work;
    subcarriers *some = aligned(work + width);
    for (size_t i = 0, row = 0; i < n_bursts; row += (size_t)segments[i++].n_symbols) {
        ofdm_channel *channel = copy_channel(channels, i, width, result);
        ofdm_residuals *residuals = residuals_at(all_residuals, i, width);
        memset(residuals, 0, sizeof *residuals + SUMS * width * sizeof(float));
        if (loops->doppler_rad2)
            choose_alphas(width, loops->doppler_rad2, channel, alphas);
        burst b = {layout, segments + i, some, grid + 2 * row * width, channel->wander,
                   weighted_centre(layout, (int)segments[i].bits, channel)};
        follow_burst(&b, loops, jump_cost, alphas, some, channel, residuals, measurements + row,
                     h_rows ? h_rows + 2 * row * width : NULL);
        judge_drift(layout, loops, channel, residuals);
    }
}

void sdr_ofdm_score_rows(const ofdm_layout *layout, const float *grid, const ofdm_segment *segments,
                         const ofdm_channel *channels, const measurement *measurements,
                         size_t n_bursts, float *work, float *costs)
{
    subcarriers *some = aligned(work);
    for (size_t i = 0; i < n_bursts; i++) {
        const measurement *m = measurements + i;
        describe_subcarriers(layout, (int)segments[i].bits, segments[i].amplitude,
                             channel_at(channels, i, layout->width), m->centre, some);
        hypothesis predicted = {.log_noise_gain = m->log_noise_gain};
        for (int j = 0; j < FOLLOWED; j++) {
            predicted.loops[j].angle = m->predicted[j];
            predicted.loops[j].angle_variance = m->predicted_variance[j];
        }
        for (int64_t r = 0; r < segments[i].n_symbols; r++, grid += 2 * layout->width) {
            burst b = {layout, segments + i, some, grid, NULL, m->centre};
            hypothesis h = predicted;
            settle(&b, 0, &h);
            *costs++ = (float)h.cost;
        }
    }
}
