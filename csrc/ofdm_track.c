#include "ofdm_estimate.h"
#include "ofdm_grid.h"

#include "common/decide.h"
#include "common/fused.h"
#include "common/ofdm_channel.h"

/* These stand in place of a segment's bits for each symbol. */
enum { KNOWN = 0, PILOTS_ONLY = -1 };
/* Decimated tracking uses one OFDM symbol in so many. */
enum { DECIMATION = 4 };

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

/* What one OFDM symbol says of the phase, and of its slope about the centre frequency. */
typedef struct {
    vf score, slope_score, information, slope_information;
} evidence;

/* What follows from h and the noise, for LANES subcarriers. `a` is each one's amplitude. */
typedef struct {
    vc h;
    vc inverse; /* It is 1 / conj(a h). */
    vf scale;   /* It is a^2. */
    vf power;   /* It is |a h|^2. */
    vf snr;
    vf offset; /* It is the frequency, from the centre. */
} subcarriers;

INLINE void describe_subcarriers(const ofdm_layout *layout, int bits, float amplitude,
                                 const ofdm_channel *channel, float centre, subcarriers *some)
{
    for (size_t c = 0; c < layout->n_carriers; c += LANES, some++) {
        vi is_data = bits != KNOWN ? load(layout->is_data + c) > 0 : (vi){0};
        vc h = load_complex(part_of(channel, H, layout->width) + 2 * c);
        vf power = fused_power(h);
        vf size = choose(is_data, splat(amplitude), splat(1));
        some->h = h;
        some->inverse = cscale(h, 1 / (power * size + 1e-20f));
        some->scale = size * size;
        some->power = power * some->scale;
        some->snr = some->power / load(part_of(channel, NOISE, layout->width) + c);
        some->offset = load(layout->frequencies + c) - centre;
    }
}

/* Equalises `count` cells with the predicted phase and slope. */
INLINE void equalise_tile(const float *cells, size_t count, const subcarriers *some, double phase,
                          double slope, vc *equalised)
{
    size_t vectors = (count + LANES - 1) / LANES;
    vf phase_cycles = splat((float)(phase * (0.5 / M_PI)));
    vf slope_cycles = splat((float)(slope * (0.5 / M_PI)));
    for (size_t first = 0; first < vectors; first += ABREAST) {
        size_t v[ABREAST];
        vf cycles[ABREAST];
        vc phasors[ABREAST], divided[ABREAST];
        EACH_ABREAST(i) {
            v[i] = min_size(first + (size_t)i, vectors - 1);
            cycles[i] = fused(some[v[i]].offset, slope_cycles, phase_cycles);
            divided[i] = fused_mulc(load_complex(cells + 2 * v[i] * LANES), some[v[i]].inverse);
        }
        quick_phasors(cycles, phasors);
        EACH_ABREAST(i) equalised[first + (size_t)i] = fused_mulc(divided[i], phasors[i]);
    }
}

/* Decides the cells of columns c on, and adds to their sums and to the symbol's evidence. Data
 * cells from column `undecided` on are left out. Returns the error in h that they show. */
INLINE vc decide_cells(const ofdm_layout *layout, int bits, int is_hard, size_t c, vc y,
                       const subcarriers *some, size_t undecided, float *sums, evidence *symbol)
{
    vi is_data = bits != KNOWN ? load(layout->is_data + c) > 0 : (vi){0};
    vf twice = some->snr + some->snr;
    decision d = {{splat(0), splat(0)}, splat(0), splat(0)};
    if (bits > 0)
        d = is_hard ? decide_hard(y, bits) : decide(y, some->snr, bits);
    vi left_out =
        is_data & (bits == PILOTS_ONLY ? ~(vi){0} : LANE_INDEX >= (int)undecided - (int)c);
    vi decided = is_data & ~left_out;
    vc x = {choose(is_data, only(decided, d.mean.re), splat(1)), only(decided, d.mean.im)};
    vc match = bits != KNOWN ? fused_mulc(y, x) : y;
    vf energy = fused_power(x);
    vf squared_error = fused_power(csub(y, x));
    vf information = twice * energy;
    if (bits > 0 && !is_hard) {
        /* Doubt about a decision takes away from what it says of the phase. */
        vf doubt = only(decided, d.variance_re + d.variance_im);
        vf lost = fused(y.im * y.im, d.variance_re, y.re * y.re * d.variance_im);
        energy += doubt;
        squared_error += doubt;
        information = vmax(twice * fused(-twice, only(decided, lost), energy), -twice);
    }
    vf score = twice * vclamp(match.im, 2);
    symbol->score += score;
    symbol->slope_score = fused(score, some->offset, symbol->slope_score);
    symbol->information += information;
    symbol->slope_information =
        fused(information, some->offset * some->offset, symbol->slope_information);

    vc error = fused_mul(some->h, (vc){match.re - energy, match.im});
    vf terms[SUMS] = {error.re, error.im, energy, only(~left_out, squared_error)};
    UNROLL
    for (size_t s = 0; s < SUMS; s++) {
        float *sum = sums + s * layout->width + c;
        store(sum, fused(terms[s], s == SUM_ERROR ? some->power : some->scale, load(sum)));
    }
    return error;
}

INLINE int tracks_h(const sdr_ofdm_loops *loops)
{
    return loops->doppler_rad2 || loops->lms_step;
}

/* Kalata's tracking index L is a coefficient's acceleration over its noise, both rms. The Kalman
 * filter settles at alpha = 1 - ((4 + L - sqrt(8 L + L^2)) / 4)^2, which is close to
 * r / (1 + r / 2 + r^2 / 10) with r = sqrt(2 L). Above 0.8 it would filter next to nothing. */
static void choose_alphas(size_t width, float doppler_rad2, const ofdm_channel *channel,
                          float *alphas)
{
    const float *envelope = part_of(channel, ENVELOPE, width);
    const float *noise = part_of(channel, NOISE, width);
    for (size_t c = 0; c < width; c += LANES) {
        vf root = vsqrt(2 * doppler_rad2 * vsqrt(load(envelope + c) / load(noise + c)));
        store(alphas + c, vmin(root / (1 + root * (0.5f + 0.1f * root)), splat(0.8f)));
    }
}

/* Corrects one tile of h by its errors, and predicts it for the next symbol. */
static void move_h(const sdr_ofdm_loops *loops, size_t first, size_t count, const float *alphas,
                   tile *errors, float *h, float *trends)
{
    if (loops->basis) {
        const float *basis = loops->basis + first / TILE * TILE_FLOATS;
        size_t order = 0;
        while (order < count && alphas[first + order] > 0)
            order++;
        tile moves;
        project(errors, count, basis + TILE * TILE, order, &moves);
        for (size_t i = 0; i < order; i += LANES) {
            vc error = {load(moves.re + i), load(moves.im + i)};
            vf alpha = load(alphas + first + i);
            vf beta = alpha * alpha / (2 - alpha); /* This is Benedict and Bordner's choice. */
            float *at = trends + 2 * (first + i);
            vc trend = cadd(load_complex(at), cscale(error, beta));
            store_complex(at, trend);
            vc move = cadd(trend, cscale(error, alpha));
            store(moves.re + i, move.re);
            store(moves.im + i, move.im);
        }
        project(&moves, order, basis, count, errors);
    }
    vf share = splat(loops->basis ? 1 : loops->lms_step);
    for (size_t k = 0; k < count; k += LANES) {
        float *at = h + 2 * (first + k);
        vc move = cscale((vc){load(errors->re + k), load(errors->im + k)}, share);
        vc moved = cadd(load_complex(at), move);
        store_complex(at, (vc){vclamp(moved.re, 1e4f), vclamp(moved.im, 1e4f)});
    }
}

/* The frequency about which the errors of phase and slope are independent. */
static float weighted_centre(const ofdm_layout *layout, int bits, const ofdm_channel *channel)
{
    vf total = splat(1e-20f);
    vf moment = splat(0);
    for (size_t c = 0; c < layout->n_carriers; c += LANES) {
        vf snr = cpower(load_complex(part_of(channel, H, layout->width) + 2 * c)) /
                 load(part_of(channel, NOISE, layout->width) + c);
        snr *= bits == PILOTS_ONLY ? 1 - load(layout->is_data + c) : splat(1);
        total += snr;
        moment += snr * load(layout->frequencies + c);
    }
    return lane_sum(moment) / lane_sum(total);
}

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

/* The first column of a symbol whose data is not decided, if so many cells are left to decide. */
INLINE size_t first_undecided(const ofdm_layout *layout, int64_t cells_left)
{
    if (cells_left >= (int64_t)layout->n_data)
        return layout->width;
    return cells_left > 0 ? (size_t)layout->data_columns[cells_left] : 0;
}

/* Returns the number of symbols that it used. */
INLINE size_t track_burst(ofdm_layout layout, sdr_ofdm_loops loops, ofdm_segment segment, int bits,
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
    size_t used = 0;
    for (size_t r = 0; r < (size_t)segment.n_symbols; r++, grid += 2 * width) {
        predict(&phase, loops.process_noise);
        predict(&slope, loops.process_noise + 2);
        if (fabs(phase.angle) > M_PI)
            phase.angle = remainder(phase.angle, 2 * M_PI);
        if (r == used * stride) {
            used++;
            size_t undecided =
                first_undecided(&layout, segment.n_decided - (int64_t)(r * layout.n_data));
            evidence symbol = {splat(0), splat(0), splat(0), splat(0)};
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
            correct_loops(&loops, &symbol, &phase, &slope);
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
    return used;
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
    float n_symbols = fmaxf(residuals->n_symbols, 1);
    float n_carriers = (float)layout->n_carriers;
    float cells = n_symbols * n_carriers;
    residuals->deviation = sqrtf((1 / channel->degrees + 1 / n_symbols) / n_carriers);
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
        size_t used;
        switch (bits) { /* The commonest are compiled with constants. */
        case KNOWN: used = TRACK(KNOWN, is_decimated); break;
        case 2: used = is_decimated ? TRACK(2, 1) : TRACK(2, 0); break;
        case 6: used = is_decimated ? TRACK(6, 1) : TRACK(6, 0); break;
        default: used = TRACK(bits, is_decimated);
        }
        if (bits == PILOTS_ONLY)
            memset(sums, 0, SUMS * width * sizeof *sums);
        residuals->n_symbols = bits == PILOTS_ONLY ? 0 : (float)used;
        float harmless = loops->harmless_error / (float)(1 << (bits > 0 ? bits : 0));
        judge_residuals(layout, channel, harmless, residuals);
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

/* Writes a burst's levels, and the reliabilities of the first `wanted` data cells in its n_rows
 * rows of h. `work` holds 2 * width floats. */
static void weigh_cells(const ofdm_layout *layout, const float *h, size_t n_rows, float amplitude,
                        const float *noise, size_t wanted, float *work, float *reliability,
                        double *levels)
{
    size_t width = layout->width;
    float *snrs = work;
    float *powers = work + width;
    for (size_t r = 0; r < n_rows; r++, h += 2 * width) {
        for (size_t c = 0; c < width; c += LANES) {
            vf power = cpower(load_complex(h + 2 * c)) * (amplitude * amplitude);
            store(snrs + c, power / load(noise + c));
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
        sums[1] += only(is_data, load(noise + c));
        sums[2] += only(is_data, load(noise + c) / (power + 1e-9f));
    }
    for (int i = 0; i < 3; i++)
        levels[i] = lane_sum(sums[i]) / (double)layout->n_data;
}

void sdr_ofdm_equalise(const ofdm_layout *given, const float *grid, const ofdm_segment *segments,
                       const ofdm_channel *channels, size_t n_bursts, const float *rotations,
                       const float *h_rows, float *work, float *symbols, float *reliability,
                       double *levels)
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
        size_t n_weights = is_fading ? n_data : min_size(n_data, layout->n_data);
        weigh_cells(layout, h, is_fading ? n_rows : 1, amplitude, part_of(channel, NOISE, width),
                    n_weights, equalised, reliability, levels + 3 * b);
        symbols += 2 * n_data;
        reliability += n_weights;
    }
}
