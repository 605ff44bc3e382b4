#include "ofdm_estimate.h"
#include "ofdm_grid.h"

#include "common/angle_loop.h"
#include "common/decide.h"
#include "common/fused.h"
#include "common/ofdm_channel.h"
#include "common/ofdm_tracking.h"

#include "common/ofdm_evidence.h"

/* Decimated tracking uses one OFDM symbol in so many. */
enum { DECIMATION = 4 };

INLINE void correct_loops(const sdr_ofdm_loops *loops, const evidence *symbol,
                          sdr_angle_loop *phase, sdr_angle_loop *slope)
{
    float score = lane_sum(symbol->score);
    float information = lane_sum(symbol->information);
    float slope_score = lane_sum(symbol->slope_score);
    float slope_information = lane_sum(symbol->slope_information);
    /* No symbol may claim an error of over a radian, however unlike the rest it is. */
    information = information > fabsf(score) ? information : fabsf(score) + 1e-20f;
    float least = fabsf(slope_score);
    correct(slope, slope_score, slope_information > least ? slope_information : least);
    if (loops->phase_gain) {
        phase->angle += loops->phase_gain * score / information;
        phase->rate += loops->frequency_gain * score / information;
    } else {
        correct(phase, score, information);
    }
}

INLINE tally track_burst(ofdm_layout layout, sdr_ofdm_loops loops, ofdm_segment segment, int bits,
                         int is_decimated, const float *grid, const float *alphas,
                         subcarriers *some, ofdm_channel *channel, float *sums, float *rotations,
                         float *h_rows)
{
    size_t width = layout.width;
    float *h = part_of(channel, H, width);
    int is_fading = !is_decimated && tracks_h(&loops);
    size_t stride = is_decimated ? DECIMATION : 1;
    sdr_angle_loop phase = channel->phase;
    sdr_angle_loop slope = channel->slope;
    for (int64_t unseen = channel->next_symbol; unseen < segment.first_symbol; unseen++) {
        predict(&phase, loops.process_noise);
        predict(&slope, loops.process_noise + 2);
    }
    float centre = weighted_centre(&layout, bits, channel);
    phase.angle += slope.angle * centre;
    phase.rate += slope.rate * centre;
    tally seen = {0};
    float usual_misfit =
        (float)count_cells(&layout, bits) * (1 + harmless_noise(&loops, bits, channel));
    for (size_t r = 0; r < (size_t)segment.n_symbols; r++, grid += 2 * width) {
        predict(&phase, loops.process_noise);
        predict(&slope, loops.process_noise + 2);
        if (fabs(phase.angle) > M_PI)
            phase.angle = remainder(phase.angle, 2 * M_PI);
        size_t undecided =
            first_undecided(&layout, segment.n_decided - (int64_t)(r * layout.n_data));
        if (r % stride == 0) {
            evidence symbol = {0};
            if (!r || is_fading)
                describe_subcarriers(&layout, bits, segment.amplitude, channel, centre, some);
            if (is_fading)
                memcpy(h_rows + 2 * r * width, h, 2 * width * sizeof *h);
            for (size_t first = 0; first < layout.n_carriers; first += TILE) {
                size_t count = min_size(TILE, layout.n_carriers - first);
                vc equalised[TILE / LANES];
                tile errors;
                prefetch(grid + 2 * first, 4 * stride * width, 2 * TILE);
                equalise_tile(grid + 2 * first, count, some + first / LANES, phase.angle,
                              slope.angle, equalised);
                for (size_t k = 0; k < count; k += LANES) {
                    size_t c = first + k;
                    vc error = decide_cells(&layout, bits, is_decimated, c, equalised[k / LANES],
                                            some + c / LANES, undecided, sums, &symbol);
                    if (is_fading) {
                        store(errors.re + k, error.re);
                        store(errors.im + k, error.im);
                    }
                }
                if (is_fading)
                    move_h(&loops, first, count, alphas, &errors, h,
                           part_of(channel, TREND, width));
            }
            note_scores(&symbol, &phase, &slope, excused_variance(bits, r), &seen);
            correct_loops(&loops, &symbol, &phase, &slope);
            note_misfit(lane_sum(symbol.misfit), usual_misfit, &seen);
        } else if (bits > 0 && undecided >= GLANCED) {
            prefetch(grid, 2 * stride * width, 2 * GLANCED);
            float misfit = glance(&layout, grid, bits, some, phase.angle, slope.angle);
            seen.worst_glance = misfit > seen.worst_glance ? misfit : seen.worst_glance;
        }
        rotations[2 * r] = (float)(phase.angle - slope.angle * centre);
        rotations[2 * r + 1] = (float)slope.angle;
    }
    phase.angle -= slope.angle * centre;
    phase.rate -= slope.rate * centre;
    channel->phase = phase;
    channel->slope = slope;
    channel->next_symbol = segment.first_symbol + segment.n_symbols;
    channel->is_fading = is_fading;
    channel->is_disturbed = 0;
    return seen;
}

static void judge_residuals(const ofdm_layout *layout, const ofdm_channel *channel, float harmless,
                            ofdm_residuals *residuals)
{
    size_t width = layout->width;
    const float *sums = sums_of(residuals);
    vf predicted = splat(0);
    vf explained = splat(0);
    for (size_t c = 0; c < layout->n_carriers; c += LANES) {
        vf weight = 1 / (load(part_of(channel, NOISE, width) + c) + harmless);
        vc change = {load(sums + SUM_RE * width + c), load(sums + SUM_IM * width + c)};
        predicted += weight * load(sums + SUM_ERROR * width + c);
        explained += weight * cpower(change) / (load(sums + SUM_ENERGY * width + c) + 1e-20f);
    }
    float cells = fmaxf(residuals->n_symbols, 1) * (float)layout->n_carriers;
    residuals->prediction_error = lane_sum(predicted) / cells;
    residuals->fitted_error = lane_sum(predicted - explained) / cells;
}

void sdr_ofdm_track(const ofdm_layout *layout, const sdr_ofdm_loops *loops, const float *grid,
                    const ofdm_segment *segments, const ofdm_channel *channels,
                    const uint8_t *are_decimated, size_t n_bursts, float *work,
                    ofdm_channel *result, ofdm_residuals *all_residuals, float *rotations,
                    float *h_rows)
{
    size_t width = layout->width;
    float *alphas = work;
    subcarriers *some = aligned(work + width);
    for (size_t b = 0, row = 0; b < n_bursts; row += (size_t)segments[b++].n_symbols) {
        ofdm_channel *channel = copy_channel(channels, b, width, result);
        ofdm_residuals *residuals = residuals_at(all_residuals, b, width);
        float *sums = memset(sums_of(residuals), 0, SUMS * width * sizeof(float));
        int bits = (int)segments[b].bits;
        int is_decimated = are_decimated && are_decimated[b] && !tracks_h(loops) &&
                           segments[b].n_symbols > DECIMATION;
        if (loops->doppler_rad2)
            choose_alphas(width, loops->doppler_rad2, channel, alphas);
#define TRACK(bits, is_decimated)                                                                  \
    track_burst(*layout, *loops, segments[b], bits, is_decimated, grid + 2 * row * width, alphas,  \
                some, channel, sums, rotations + 2 * row, h_rows ? h_rows + 2 * row * width : NULL)
        tally seen;
        switch (bits) { /* The commonest are compiled with constants. */
        case KNOWN: seen = TRACK(KNOWN, is_decimated); break;
        case 2: seen = is_decimated ? TRACK(2, 1) : TRACK(2, 0); break;
        case 6: seen = is_decimated ? TRACK(6, 1) : TRACK(6, 0); break;
        default: seen = TRACK(bits, is_decimated);
        }
        if (loops->harmless_ratio) {
            float disturbance = judge_disturbance(layout, loops, bits, channel, sums, &seen);
            channel->disturbance = fmaxf(channel->disturbance, disturbance);
        }
        residuals->disturbance = channel->disturbance;
        residuals->cost = residuals->typical_error = 0;
        if (bits == PILOTS_ONLY)
            memset(sums, 0, SUMS * width * sizeof *sums);
        residuals->n_symbols = bits == PILOTS_ONLY ? 0 : (float)seen.symbols;
        judge_residuals(layout, channel, harmless_error(loops, bits), residuals);
        judge_drift(layout, loops, channel, residuals);
    }
}

/* Returns the row's squared EVM, and adds its |e|^2 / noise to `misfit`. */
INLINE float row_error(const ofdm_layout *layout, const float *cells, int bits,
                       const subcarriers *some, const float *rotation, float faded_power,
                       vf *misfit)
{
    vf total = splat(0);
    for (size_t first = 0; first < layout->n_carriers; first += TILE) {
        size_t count = min_size(TILE, layout->n_carriers - first);
        vc equalised[TILE / LANES];
        equalise_tile(cells + 2 * first, count, some, rotation[0], rotation[1], equalised);
        for (size_t k = 0; k < count; k += LANES, some++) {
            vc y = equalised[k / LANES];
            vc nearest = decide_hard(y, bits).mean;
            vi is_data = load(layout->is_data + first + k) > 0;
            vc x = {choose(is_data, nearest.re, splat(1)), only(is_data, nearest.im)};
            vf error = fused_power(csub(y, x));
            total = fused(error, vmin(cpower(some->h) * (1 / faded_power), splat(1)), total);
            *misfit = fused(error, some->snr, *misfit);
        }
    }
    return lane_sum(total) / (float)layout->n_carriers;
}

void sdr_ofdm_measure_errors(const ofdm_layout *layout, const float *grid,
                             const ofdm_segment *segments, const ofdm_channel *channels,
                             size_t n_bursts, const float *rotations, float faded_share,
                             float *work, float *errors)
{
    size_t width = layout->width;
    float n_carriers = (float)layout->n_carriers;
    subcarriers *some = aligned(work);
    for (size_t b = 0, row = 0; b < n_bursts; row += (size_t)segments[b++].n_symbols) {
        size_t n_rows = (size_t)segments[b].n_symbols;
        int bits = (int)segments[b].bits;
        errors[2 * b] = errors[2 * b + 1] = INFINITY;
        if (!n_rows || bits <= 0 || segments[b].n_decided < (int64_t)(n_rows * layout->n_data))
            continue;
        const ofdm_channel *channel = channel_at(channels, b, width);
        describe_subcarriers(layout, bits, segments[b].amplitude, channel, 0, some);
        vf powers = splat(1e-20f);
        for (size_t c = 0; c < layout->n_carriers; c += LANES)
            powers += cpower(some[c / LANES].h);
        float faded_power = faded_share * lane_sum(powers) / n_carriers;
        float worst = 0;
        vf misfit = splat(0);
        for (size_t r = row; r < row + n_rows; r++)
            worst = fmaxf(worst, row_error(layout, grid + 2 * r * width, bits, some,
                                           rotations + 2 * r, faded_power, &misfit));
        errors[2 * b] = worst;
        errors[2 * b + 1] = lane_sum(misfit) / ((float)n_rows * n_carriers);
    }
}

enum { FETCH_AHEAD = 1024 };

/* Returns 1 / conj(amplitude h). */
INLINE vc inverse_of_conjugate(const float *h, float amplitude)
{
    vc gain = cscale(load_complex(h), splat(amplitude));
    return cscale(gain, 1 / (fused_power(gain) + 1e-12f));
}

/* Equalises every column of ABREAST rows, of which any from n_rows on repeat the last. They have
 * each their own row of h_rows, or if that is NULL they share `inverses`. */
INLINE void equalise_rows(const ofdm_layout *layout, const float *grid, size_t n_rows,
                          const float *h_rows, float amplitude, const vc *inverses,
                          const float *rotations, float *x)
{
    size_t width = layout->width;
    size_t rows[ABREAST];
    vf phases[ABREAST], slopes[ABREAST];
    EACH_ABREAST(i) {
        rows[i] = min_size((size_t)i, n_rows - 1);
        phases[i] = splat(rotations[2 * rows[i]]) * (float)(0.5 / M_PI);
        slopes[i] = splat(rotations[2 * rows[i] + 1]) * (float)(0.5 / M_PI);
    }
    for (size_t c = 0; c < layout->n_carriers; c += LANES) {
        vf cycles[ABREAST];
        vc phasors[ABREAST], cells[ABREAST];
        prefetch(grid + 2 * ABREAST * c, FETCH_AHEAD, 2 * ABREAST * LANES);
        EACH_ABREAST(i) cycles[i] = fused(load(layout->frequencies + c), slopes[i], phases[i]);
        quick_phasors(cycles, phasors);
        EACH_ABREAST(i) {
            size_t at = 2 * (rows[i] * width + c);
            vc inverse =
                h_rows ? inverse_of_conjugate(h_rows + at, amplitude) : inverses[c / LANES];
            cells[i] = fused_mulc(load_complex(grid + at), inverse);
        }
        EACH_ABREAST(i)
            store_complex(x + 2 * ((size_t)i * width + c), fused_mulc(cells[i], phasors[i]));
    }
}

/* Copies a row's data cells while there is `room`, and returns their number. Whole vectors are
 * quicker, and what they spill is written over later. */
INLINE size_t take_data(const ofdm_layout *layout, const float *row, float *x, size_t room)
{
    size_t at = 0;
    int is_roomy = room >= layout->width + LANES;
    for (const int32_t *run = layout->runs; run < layout->runs + 2 * layout->n_runs; run += 2) {
        const float *from = row + 2 * run[0];
        size_t count = is_roomy ? (size_t)run[1] : min_size((size_t)run[1], room - at);
        if (!is_roomy)
            memcpy(x + 2 * at, from, 2 * count * sizeof *x);
        for (size_t k = 0; is_roomy && k < 2 * count; k += 2 * LANES) {
            prefetch(x + 2 * at + k, FETCH_AHEAD, 2 * LANES);
            store(x + 2 * at + k, load(from + k));
            store(x + 2 * at + k + LANES, load(from + k + LANES));
        }
        at += count;
    }
    return at;
}

/* Takes each row's gain out of a burst's n data cells. */
static void remove_gains(size_t row_cells, const float *scales, size_t n, float *x)
{
    for (size_t first = 0; first < n; first += row_cells, scales += 2) {
        float inverse = 1 / scales[0];
        for (size_t k = 2 * first; k < 2 * min_size(first + row_cells, n); k++)
            x[k] *= inverse;
    }
}

/* Writes a burst's levels, and the reliabilities of the first `wanted` data cells in its n_rows
 * rows. Their h are h_step floats apart. `scales` may be NULL. `work` holds 2 * width floats. */
static void weigh_cells(const ofdm_layout *layout, const float *h, size_t h_step, size_t n_rows,
                        float amplitude, const float *noise, const float *scales, size_t wanted,
                        float *work, float *reliability, double *levels)
{
    size_t width = layout->width;
    float *snrs = work;
    float *powers = work + width;
    float all_noise = 0;
    for (size_t r = 0; r < n_rows; r++, h += h_step) {
        float gain = scales ? amplitude * scales[2 * r] : amplitude;
        float row_noise = scales ? scales[2 * r + 1] : 1;
        all_noise += row_noise;
        for (size_t c = 0; c < width; c += LANES) {
            vf power = cpower(load_complex(h + 2 * c)) * (gain * gain);
            store(snrs + c, power / (load(noise + c) * row_noise));
            store(powers + c, r ? load(powers + c) + power : power);
        }
        size_t count = min_size(wanted, layout->n_data);
        for (size_t k = 0; k < count; k++)
            *reliability++ = snrs[layout->data_columns[k]];
        wanted -= count;
    }
    vf sums[3] = {splat(0), splat(0), splat(0)};
    for (size_t c = 0; c < width; c += LANES) {
        vi is_data = load(layout->is_data + c) > 0;
        vf power = load(powers + c) / (float)n_rows;
        sums[0] += only(is_data, power);
        vf mean_noise = load(noise + c) * (all_noise / (float)n_rows);
        sums[1] += only(is_data, mean_noise);
        sums[2] += only(is_data, mean_noise / (power + 1e-9f));
    }
    for (int i = 0; i < 3; i++)
        levels[i] = lane_sum(sums[i]) / (double)layout->n_data;
}

void sdr_ofdm_equalise(const ofdm_layout *given, const float *grid, const ofdm_segment *segments,
                       const ofdm_channel *channels, size_t n_bursts, const float *rotations,
                       const float *h_rows, const float *all_scales, float *work, float *symbols,
                       float *reliability, double *levels)
{
    const ofdm_layout copy = *given; /* No store can alias a copy. */
    const ofdm_layout *layout = &copy;
    size_t width = layout->width;
    vc *inverses = aligned(work);
    float *equalised = (float *)(inverses + width / LANES);
    for (size_t b = 0, row = 0; b < n_bursts; row += (size_t)segments[b++].n_symbols) {
        const ofdm_channel *channel = channel_at(channels, b, width);
        size_t n_rows = (size_t)segments[b].n_symbols;
        size_t n_data = (size_t)segments[b].n_data;
        float amplitude = segments[b].amplitude;
        int is_fading = channel->is_fading && h_rows && n_rows;
        const float *h = is_fading ? h_rows + 2 * row * width : part_of(channel, H, width);
        for (size_t c = 0; !is_fading && c < layout->n_carriers; c += LANES)
            inverses[c / LANES] = inverse_of_conjugate(h + 2 * c, amplitude);
        for (size_t r = 0, done = 0; r < n_rows && done < n_data; r += ABREAST) {
            const float *cells = grid + 2 * (row + r) * width;
            const float *angles = rotations + 2 * (row + r);
            if (is_fading)
                equalise_rows(layout, cells, n_rows - r, h + 2 * r * width, amplitude, NULL, angles,
                              equalised);
            else
                equalise_rows(layout, cells, n_rows - r, NULL, 0, inverses, angles, equalised);
            for (size_t i = 0; i < min_size(ABREAST, n_rows - r); i++)
                done += take_data(layout, equalised + 2 * i * width, symbols + 2 * done,
                                  n_data - done);
        }
        const float *scales =
            channel->is_disturbed && all_scales && n_rows ? all_scales + 2 * row : NULL;
        if (scales)
            remove_gains(layout->n_data, scales, n_data, symbols);
        int rows_differ = is_fading || scales;
        size_t n_weights = rows_differ ? n_data : min_size(n_data, layout->n_data);
        weigh_cells(layout, h, is_fading ? 2 * width : 0, rows_differ ? n_rows : 1, amplitude,
                    part_of(channel, NOISE, width), scales, n_weights, equalised, reliability,
                    levels + 3 * b);
        symbols += 2 * n_data;
        reliability += n_weights;
    }
}
