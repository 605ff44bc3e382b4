#include "ofdm_estimate.h"
#include "ofdm_grid.h"
#include "ofdm_track.h"

#include "common/angle_loop.h"
#include "common/decide.h"
#include "common/fused.h"
#include "common/ofdm_channel.h"
#include "common/ofdm_tracking.h"

typedef struct sdr_ofdm_measurement measurement;

enum { STAY, PHASE_JUMP, GAIN_STEP, SAMPLE_DROPPED, SAMPLE_DOUBLED, EVENTS };
/* A row is decided at most so many times from one starting point. */
enum { MOST_ROUNDS = 8 };
/* After so many searches for a jump in vain, only one bad row in so many is searched. */
enum { PATIENCE = 4 };

/* A row is searched if its errors are so many standard deviations too large, and is weighed down
 * from the second number on. A false alarm costs only time in one case, and little in the other. */
#define SEARCH_DEVIATIONS 2.f
#define HIT_DEVIATIONS 3.f
/* A slip turns the phase by a sample's worth of the carrier offset, and switching an amplifier
 * turns it too. This is the variance that is allowed for that, in squared radians. */
#define TURN_VARIANCE 0.1f

/* The burst that is being followed. */
typedef struct {
    const ofdm_layout *layout;
    const ofdm_segment *segment;
    const subcarriers *some;
    const float *grid;
    double (*wander)[2];
    float centre; /* The phase is that at this bin. */
} burst;

/* How well a row fits one phase, slope and gain. The last five are sums of squares over the noise. */
typedef struct {
    float score[FOLLOWED], information[FOLLOWED];
    float pilot_re, pilot_im; /* They are the pilots' mean, once equalised. */
    float cells, entropy;
    float misfit, pilot_misfit, power, expected_power;
} fit;

/* A hypothesis: the loops after some row, and what that row showed under it. */
typedef struct {
    sdr_angle_loop loops[FOLLOWED];
    double log_noise_gain;
    measurement measured;
    fit fit;
    float noise; /* It is the row's own, over what the gain's steps explain. */
    double cost; /* It is the row's negative log-likelihood. */
} hypothesis;

INLINE size_t undecided_in(const burst *b, size_t r)
{
    return first_undecided(b->layout, b->segment->n_decided - (int64_t)(r * b->layout->n_data));
}

INLINE float count_pilots(const burst *b)
{
    return (float)(b->layout->n_carriers - b->layout->n_data);
}

/* The most by which a mean of so many cells' squared errors exceeds 1 by chance. */
INLINE float chance(float cells, float deviations)
{
    return 1 + deviations / sqrtf(cells) + deviations / cells;
}

/* The entropy in nats of a soft decision with this variance, as a share of its largest. */
INLINE vf decision_entropy(vf share) { return share * (1.f - 0.307f * share); }

/* `noise` multiplies the channel's, before the gain is taken out. */
INLINE fit examine_as(const burst *b, int bits, size_t r, const double *at, float noise)
{
    const ofdm_layout *layout = b->layout;
    const float *cells = b->grid + 2 * r * layout->width;
    size_t undecided = bits == PILOTS_ONLY ? 0 : undecided_in(b, r);
    float gain = expf((float)at[LOG_GAIN]);
    float snr_scale = gain * gain / noise;
    float over_most_doubt = bits == 1 ? 1 : bits == 3 ? 8 : density_of_points(bits);
    vf scores[FOLLOWED] = {{0}}, informations[FOLLOWED] = {{0}}, full = {0}, full_slope = {0};
    vf count = {0}, entropy = {0}, misfit = {0}, power = {0}, total_snr = {0};
    vf pilot_misfit = {0}, pilot_snr = {0};
    vc pilot_sum = {{0}, {0}};
    for (size_t first = 0; first < layout->n_carriers; first += TILE) {
        size_t n = min_size(TILE, layout->n_carriers - first);
        vc equalised[TILE / LANES];
        equalise_tile(cells + 2 * first, n, b->some + first / LANES,
                      at[PHASE] - 2 * M_PI * rint(at[PHASE] * (0.5 / M_PI)), at[SLOPE], equalised);
        for (size_t c = first; c < first + n; c += LANES) {
            const subcarriers *some = b->some + c / LANES;
            vc y = cscale(equalised[(c - first) / LANES], splat(1 / gain));
            vi is_data = load(layout->is_data + c) > 0;
            vi is_decided = bits != KNOWN ? is_data : (vi){0};
            vi is_used = (LANE_INDEX < (int)(layout->n_carriers - c)) &
                         ~(is_decided & (LANE_INDEX >= (int)undecided - (int)c));
            vf snr = only(is_used, some->snr * snr_scale);
            decision d = {{splat(0), splat(0)}, splat(0), splat(0)};
            if (bits > 0)
                d = decide(y, snr, bits);
            vc x = {choose(is_decided, d.mean.re, splat(1)), only(is_decided, d.mean.im)};
            vf doubt_re = only(is_decided & is_used, d.variance_re);
            vf doubt_im = only(is_decided & is_used, d.variance_im);
            vc match = fused_mulc(y, x);
            vf energy = fused_power(x) + doubt_re + doubt_im;
            vf error = snr * (fused_power(csub(y, x)) + doubt_re + doubt_im);
            vf twice = snr + snr;
            vf squared_offset = some->offset * some->offset;
            /* Doubt about a decision takes away from what it says. */
            vf across = twice * (y.im * y.im * doubt_re + y.re * y.re * doubt_im);
            vf along = twice * (y.re * y.re * doubt_re + y.im * y.im * doubt_im);
            vf information = twice * vmax(energy - across, splat(-1));
            vf score = twice * vclamp(match.im, 2);
            scores[PHASE] += score;
            scores[SLOPE] += score * some->offset;
            scores[LOG_GAIN] += twice * vclamp(match.re - energy, 2);
            informations[PHASE] += information;
            informations[SLOPE] += information * squared_offset;
            informations[LOG_GAIN] += twice * vmax(energy - along, splat(-1));
            full += twice * energy;
            full_slope += twice * energy * squared_offset;
            count -= to_float(is_used);
            entropy += decision_entropy(vmin(doubt_re * over_most_doubt, splat(1))) +
                       decision_entropy(vmin(doubt_im * over_most_doubt, splat(1)));
            misfit += error;
            power += snr * fused_power(y);
            total_snr += snr;
            pilot_misfit += only(~is_data, error);
            pilot_snr += only(~is_decided, snr);
            pilot_sum = cadd(pilot_sum, cscale(y, only(~is_decided, snr)));
        }
    }
    float pilot_weight = 1 / (lane_sum(pilot_snr) + 1e-20f);
    fit f = {.pilot_re = lane_sum(pilot_sum.re) * pilot_weight,
             .pilot_im = lane_sum(pilot_sum.im) * pilot_weight,
             .cells = lane_sum(count),
             .entropy = lane_sum(entropy),
             .misfit = lane_sum(misfit),
             .pilot_misfit = lane_sum(pilot_misfit),
             .power = lane_sum(power)};
    f.expected_power = lane_sum(total_snr) + f.cells;
    for (int i = 0; i < FOLLOWED; i++) {
        /* Where doubt is large the curvature is noisy, and must not come out near 0. */
        float least = 0.1f * lane_sum(i == SLOPE ? full_slope : full) + 1e-20f;
        f.score[i] = lane_sum(scores[i]);
        f.information[i] = fmaxf(fmaxf(lane_sum(informations[i]), least), fabsf(f.score[i]));
    }
    return f;
}

static fit examine(const burst *b, size_t r, const double *at, float noise)
{
    switch (b->segment->bits) { /* The commonest are compiled with constants. */
    case 2: return examine_as(b, 2, r, at, noise);
    case 6: return examine_as(b, 6, r, at, noise);
    default: return examine_as(b, (int)b->segment->bits, r, at, noise);
    }
}

/* The row's noise over what was expected, from a fit that took it to be `assumed`. */
static float noise_shown(const fit *f, float assumed)
{
    float mean = assumed * f->misfit / (f->cells + 1e-20f);
    return f->cells && mean > chance(f->cells, HIT_DEVIATIONS) ? mean : 1;
}

/* The negative log-likelihood of a row's cells, and of their phase, slope and gain. */
static double cost_of(const hypothesis *h, const fit *f, float assumed, const double *at)
{
    float noise = noise_shown(f, assumed);
    double cost = f->cells * (logf(noise) + 2 * h->log_noise_gain) + f->misfit * assumed / noise -
                  f->entropy;
    for (int i = 0; i < FOLLOWED; i++) {
        double error = at[i] - h->loops[i].angle;
        cost += error * error / (2 * h->loops[i].angle_variance + 1e-30);
    }
    return cost;
}

/* Decisions pull the phase in only from nearby. So the pilots' phase is tried as a start too, or
 * without pilots, every phase within three standard deviations at a decision's spacing. */
static void choose_start(const burst *b, size_t r, const hypothesis *h, float level, double *at,
                         fit *best)
{
    int bits = (int)b->segment->bits;
    double step = atan2f(best->pilot_im, best->pilot_re);
    int lowest = 1;
    int highest = 1;
    if (bits > 0 && !count_pilots(b)) {
        step = 1 / sqrt(density_of_points(bits));
        highest = (int)(fmin(3 * sqrt(h->loops[PHASE].angle_variance), M_PI / 4) / step);
        lowest = -highest;
    }
    double least = cost_of(h, best, 1, at);
    double predicted = at[PHASE];
    for (int i = lowest; i <= highest; i++) {
        double trial[FOLLOWED] = {predicted + i * step, at[SLOPE], at[LOG_GAIN]};
        fit f = i ? examine(b, r, trial, level) : *best;
        double cost = cost_of(h, &f, 1, trial);
        if (i && cost < least) {
            least = cost;
            at[PHASE] = trial[PHASE];
            *best = f;
        }
    }
}

static int fits_badly(const burst *b, const fit *f, float assumed)
{
    float pilots = count_pilots(b);
    if (!f->cells)
        return 0;
    return assumed * f->misfit > f->cells * chance(f->cells, SEARCH_DEVIATIONS) ||
           (pilots && assumed * f->pilot_misfit > pilots * chance(pilots, SEARCH_DEVIATIONS)) ||
           f->power * chance(f->cells, SEARCH_DEVIATIONS) < f->expected_power;
}

/* Decisions among close points hide a large noise, but the pilots and the row's power show it. */
static float noise_of_row(const burst *b, const fit *f, float assumed)
{
    float noise = noise_shown(f, assumed);
    float pilots = count_pilots(b);
    if (pilots && assumed * f->pilot_misfit > pilots * noise * chance(pilots, HIT_DEVIATIONS))
        noise = assumed * f->pilot_misfit / pilots;
    if (f->cells && f->power > f->expected_power * chance(f->cells, HIT_DEVIATIONS))
        noise = fmaxf(noise, assumed * (1 + (f->power - f->expected_power) / f->cells));
    return noise;
}

/* Corrects the predicted loops by row r: an iterated extended Kalman filter. */
static void settle(const burst *b, size_t r, hypothesis *h)
{
    double at[FOLLOWED];
    for (int i = 0; i < FOLLOWED; i++)
        at[i] = h->loops[i].angle;
    float level = expf(2 * (float)h->log_noise_gain);
    float assumed = 1;
    fit f = examine(b, r, at, level);
    if (fits_badly(b, &f, 1))
        choose_start(b, r, h, level, at, &f);
    for (int round = 0; round < MOST_ROUNDS; round++) {
        double next[FOLLOWED];
        double progress = 0; /* It is twice what the step would take off the cost. */
        for (int i = 0; i < FOLLOWED; i++) {
            double variance = h->loops[i].angle_variance;
            double step = (variance * f.score[i] + h->loops[i].angle - at[i]) /
                          (1 + variance * f.information[i]);
            next[i] = at[i] + step;
            progress += step * step * f.information[i];
        }
        float noise = noise_shown(&f, assumed);
        if (progress < 1 && noise < 1.25f * assumed && assumed < 1.25f * noise)
            break;
        memcpy(at, next, sizeof at);
        at[LOG_GAIN] = fmax(fmin(at[LOG_GAIN], MOST_LOG_GAIN), -MOST_LOG_GAIN);
        assumed = noise;
        f = examine(b, r, at, level * assumed);
    }
    h->cost = cost_of(h, &f, assumed, at);
    h->noise = noise_of_row(b, &f, assumed);
    h->measured.noise = level * h->noise;
    for (int i = 0; i < FOLLOWED; i++) {
        sdr_angle_loop *loop = h->loops + i;
        double information = f.information[i] * assumed / h->noise;
        h->measured.value[i] = at[i] + f.score[i] / f.information[i];
        h->measured.information[i] = (float)information;
        h->cost += 0.5f * logf((float)(1 + information * loop->angle_variance));
        correct(loop, information * (h->measured.value[i] - loop->angle), information);
    }
    sdr_angle_loop *gain = h->loops + LOG_GAIN;
    gain->angle = fmax(fmin(gain->angle, MOST_LOG_GAIN), -MOST_LOG_GAIN);
    /* From here on its sums are over the noise that was expected. */
    f.misfit *= assumed;
    f.pilot_misfit *= assumed;
    f.power *= assumed;
    f.expected_power = (f.expected_power - f.cells) * assumed + f.cells;
    h->fit = f;
}

/* The loops' prediction for the next row. */
static hypothesis advanced(const burst *b, hypothesis h)
{
    h.measured = (measurement){0};
    for (int i = 0; i < FOLLOWED; i++)
        predict(h.loops + i, b->wander[i]);
    return h;
}

/* What row r would show after this event. `stay` is what it shows without any. */
static hypothesis after_event(const burst *b, size_t r, hypothesis h, int event,
                              const hypothesis *stay)
{
    measurement *m = &h.measured;
    m->jump_variance[PHASE] = event == PHASE_JUMP ? 1 : TURN_VARIANCE;
    if (event == GAIN_STEP) {
        /* The power tells the gain roughly, and needs no decisions. */
        float ratio = (stay->fit.power + 1e-9f) / stay->fit.expected_power;
        double gain = stay->loops[LOG_GAIN].angle + 0.5f * logf(ratio);
        gain = fmax(fmin(gain, MOST_LOG_GAIN), -MOST_LOG_GAIN);
        m->jump[LOG_GAIN] = (float)(gain - h.loops[LOG_GAIN].angle);
        m->jump_variance[LOG_GAIN] = 1;
        h.log_noise_gain += m->jump[LOG_GAIN];
    } else if (event != PHASE_JUMP) {
        double one_sample = 2 * M_PI / (double)b->layout->fft_size;
        m->jump[SLOPE] = (float)(event == SAMPLE_DROPPED ? one_sample : -one_sample);
        m->jump[PHASE] = m->jump[SLOPE] * b->centre;
    }
    for (int i = 0; i < FOLLOWED; i++)
        leap(h.loops + i, m->jump[i], m->jump_variance[i]);
    double rough_gain = h.loops[LOG_GAIN].angle;
    settle(b, r, &h);
    if (event == GAIN_STEP)
        h.log_noise_gain += h.loops[LOG_GAIN].angle - rough_gain;
    h.log_noise_gain = fmax(fmin(h.log_noise_gain, MOST_LOG_GAIN), -MOST_LOG_GAIN);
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

/* Returns the event that best explains row r, and makes `best` the hypothesis after it. */
static int search_events(const burst *b, size_t r, const hypothesis *predicted, double jump_cost,
                         hypothesis *best)
{
    const hypothesis stay = *best;
    int found = STAY;
    double least = NAN;
    for (int event = STAY + 1; event < EVENTS; event++) {
        hypothesis h = after_event(b, r, *predicted, event, &stay);
        if (!(h.cost < stay.cost))
            continue;
        if (isnan(least))
            least = cost_with_next(b, r, &stay);
        h.cost += jump_cost;
        double cost = cost_with_next(b, r, &h);
        if (cost < least) {
            least = cost;
            found = event;
            *best = h;
        }
    }
    return found;
}

/* Adds row r to the sums as this hypothesis has it, and moves h if that is tracked. */
static void learn_from_row(const burst *b, size_t r, const hypothesis *h,
                           const sdr_ofdm_loops *loops, const float *alphas, ofdm_channel *channel,
                           float *sums)
{
    const ofdm_layout *layout = b->layout;
    float gain = expf((float)h->loops[LOG_GAIN].angle);
    vf weight = splat(gain * gain / h->measured.noise);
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
            some.snr *= weight;
            some.scale *= weight;
            some.power *= weight;
            vc y = cscale(equalised[k / LANES], splat(1 / gain));
            vc error = decide_cells(layout, (int)b->segment->bits, 0, first + k, y, &some,
                                    undecided_in(b, r), sums, &unused);
            /* Only a hit holds h back, since a mild misfit may be h's own lag. */
            error = cscale(error, splat(fminf(HIT_DEVIATIONS / h->noise, 1)));
            store(errors.re + k, error.re);
            store(errors.im + k, error.im);
        }
        if (tracks_h(loops))
            move_h(loops, first, count, alphas, &errors, part_of(channel, H, layout->width),
                   part_of(channel, TREND, layout->width));
    }
}

/* A step within a row is often found in two parts, there and in the next. It counts once. */
static void count_event(int event, int event_before, ofdm_channel *channel)
{
    channel->gain_steps += event == GAIN_STEP && event_before != GAIN_STEP;
    channel->slips += event == SAMPLE_DROPPED || event == SAMPLE_DOUBLED;
}

/* `fitted` real numbers were fitted to the cells, and have each taken half a cell's noise. */
static void close_residuals(const burst *b, const ofdm_channel *channel, double log_misfits,
                            double fitted, ofdm_residuals *residuals)
{
    size_t width = b->layout->width;
    size_t n_carriers = b->layout->n_carriers;
    int has_data = b->segment->bits != PILOTS_ONLY;
    float rows = fmaxf((float)b->segment->n_symbols, 1);
    float kept = fmaxf(1 - (float)fitted / (2 * rows * (float)n_carriers), 0.5f);
    float *sums = sums_of(residuals);
    if (!has_data)
        memset(sums, 0, SUMS * width * sizeof *sums);
    for (size_t c = 0; c < n_carriers; c++) {
        sums[SUM_ERROR * width + c] /= kept;
        residuals->cost += rows * logf(part_of(channel, NOISE, width)[c]);
    }
    residuals->n_symbols = has_data ? (float)b->segment->n_symbols : 0;
    residuals->prediction_error = has_data ? expf((float)log_misfits / rows) / kept : 0;
    residuals->fitted_error = residuals->prediction_error;
}

static void follow_burst(burst *b, const sdr_ofdm_loops *loops, double jump_cost,
                         const float *alphas, subcarriers *some, ofdm_channel *channel,
                         ofdm_residuals *residuals, measurement *measurements, float *h_rows)
{
    const ofdm_layout *layout = b->layout;
    int bits = (int)b->segment->bits;
    hypothesis h = {.log_noise_gain = channel->log_noise_gain};
    loops_at_segment(channel, b->segment, b->centre, h.loops);
    double cost = 0, log_misfits = 0, fitted = 0;
    int event = STAY;
    size_t bad_rows = 0; /* So many in a row have fitted badly, with no event to explain it. */
    for (size_t r = 0; r < (size_t)b->segment->n_symbols; r++) {
        if (!r || tracks_h(loops))
            describe_subcarriers(layout, bits, b->segment->amplitude, channel, b->centre, some);
        if (tracks_h(loops))
            memcpy(h_rows + 2 * r * layout->width, part_of(channel, H, layout->width),
                   2 * layout->width * sizeof *h_rows);
        hypothesis predicted = advanced(b, h);
        h = predicted;
        settle(b, r, &h);
        bad_rows = fits_badly(b, &h.fit, 1) ? bad_rows + 1 : 0;
        int event_before = event;
        event = STAY;
        if (bad_rows && (bad_rows < PATIENCE || bad_rows % PATIENCE == 0))
            event = search_events(b, r, &predicted, jump_cost, &h);
        bad_rows = event == STAY ? bad_rows : 0;
        count_event(event, event_before, channel);
        learn_from_row(b, r, &h, loops, alphas, channel, sums_of(residuals));
        measurements[r] = h.measured;
        measurements[r].centre = b->centre;
        cost += h.cost;
        log_misfits += logf(h.fit.misfit / (h.fit.cells + 1e-20f) + 1e-6f);
        for (int i = 0; i < FOLLOWED; i++)
            fitted += h.loops[i].angle_variance * h.measured.information[i];
    }
    residuals->cost = (float)cost;
    close_residuals(b, channel, log_misfits, fitted, residuals);
    channel->phase = h.loops[PHASE];
    channel->phase.angle = remainder(h.loops[PHASE].angle - h.loops[SLOPE].angle * b->centre, 2 * M_PI);
    channel->phase.rate -= h.loops[SLOPE].rate * b->centre;
    channel->slope = h.loops[SLOPE];
    channel->log_gain = h.loops[LOG_GAIN];
    channel->log_noise_gain = h.log_noise_gain;
    channel->next_symbol = b->segment->first_symbol + b->segment->n_symbols;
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
