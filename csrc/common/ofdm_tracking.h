/* What the OFDM trackers share: equalising and deciding a symbol's cells, and moving h. */

/* These stand in place of a segment's bits for each symbol. */
enum { KNOWN = 0, PILOTS_ONLY = -1 };

/* What one OFDM symbol says of the phase, of its slope about the centre frequency, and of the gain.
 * `pilot_score` is the pilots' part of `score`. `misfit` is the sum of |y - h x|^2 / noise. */
typedef struct {
    vf score, slope_score, information, slope_information, gain_score, pilot_score, misfit;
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
    for (size_t c = 0; c < layout->n_carriers || c < MAX_LANES; c += LANES, some++) {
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
    symbol->pilot_score += only(~is_data, score);
    symbol->slope_score = fused(score, some->offset, symbol->slope_score);
    symbol->information += information;
    symbol->slope_information =
        fused(information, some->offset * some->offset, symbol->slope_information);
    symbol->gain_score = fused(twice, match.re - energy, symbol->gain_score);
    squared_error = only(~left_out, squared_error);
    symbol->misfit = fused(squared_error, some->snr, symbol->misfit);

    vc error = fused_mul(some->h, (vc){match.re - energy, match.im});
    vf terms[SUMS] = {error.re, error.im, energy, squared_error};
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

/* The first column of a symbol whose data is not decided, if so many cells are left to decide. */
INLINE size_t first_undecided(const ofdm_layout *layout, int64_t cells_left)
{
    if (cells_left >= (int64_t)layout->n_data)
        return layout->width;
    return cells_left > 0 ? (size_t)layout->data_columns[cells_left] : 0;
}

/* Sets how far the prediction error is above a static channel's, in standard deviations. */
INLINE void judge_drift(const ofdm_layout *layout, const sdr_ofdm_loops *loops,
                        const ofdm_channel *channel, ofdm_residuals *residuals)
{
    float n_symbols = fmaxf(residuals->n_symbols, 1);
    float n_carriers = (float)layout->n_carriers;
    residuals->deviation = sqrtf((1 / channel->degrees + 1 / n_symbols) / n_carriers);
    residuals->drift = (residuals->prediction_error - loops->static_error) / residuals->deviation;
    residuals->surprise = fmaxf(residuals->drift, residuals->disturbance);
}
