/* Fitting one OFDM symbol's phase, slope, gain and noise, given their prediction. */

typedef struct sdr_ofdm_measurement measurement;

/* A row is decided at most so many times from one starting point. */
enum { MOST_ROUNDS = 8 };
/* A row is searched if its errors are so many standard deviations too large, and is weighed down
 * from the second number on. A false alarm costs only time in one case, and little in the other. */
#define SEARCH_DEVIATIONS 2.f
#define HIT_DEVIATIONS 3.f

/* The burst that is being followed. */
typedef struct {
    const ofdm_layout *layout;
    const ofdm_segment *segment;
    const subcarriers *some;
    const float *grid;
    double (*wander)[2];
    float centre; /* The phase is that at this bin. */
} burst;

/* How well a row fits one phase, slope and gain. The last four are over the noise. */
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

/* The variance of a soft decision midway between two neighbouring points. */
INLINE float most_doubt(int bits)
{
    if (bits == 3)
        return (1 - (float)M_SQRT1_2) / 2;
    return bits > 1 ? 1 / density_of_points(bits) : 1;
}

/* The entropy in nats, within 0.03, of a choice between two points with this share of that. */
INLINE vf decision_entropy(vf share)
{
    share = vmin(share, splat(1));
    return share * (1.f - 0.307f * share);
}

/* `noise` multiplies the channel's, before the gain is taken out. */
INLINE fit examine_as(const burst *b, int bits, size_t r, const double *at, float noise)
{
    const ofdm_layout *layout = b->layout;
    const float *cells = b->grid + 2 * r * layout->width;
    size_t undecided = bits == PILOTS_ONLY ? 0 : undecided_in(b, r);
    float gain = expf((float)at[LOG_GAIN]);
    float snr_scale = gain * gain / noise;
    float over_most_doubt = 1 / most_doubt(bits);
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
            if (bits > 0) /* decision_entropy is that of a choice between two points. */
                d = decide_by_neighbours(y, snr, bits);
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
            entropy += bits == 3 ? decision_entropy((doubt_re + doubt_im) * over_most_doubt)
                                 : decision_entropy(doubt_re * over_most_doubt) +
                                       decision_entropy(doubt_im * over_most_doubt);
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

/* `usual` is the mean misfit that it is held against. */
static int fits_badly(const burst *b, const fit *f, float usual)
{
    if (!f->cells)
        return 0;
    float pilots = count_pilots(b);
    float limit = chance(f->cells, SEARCH_DEVIATIONS);
    return f->misfit > usual * f->cells * limit || f->power * limit < f->expected_power ||
           (pilots && f->pilot_misfit > usual * pilots * chance(pilots, SEARCH_DEVIATIONS));
}

/* Decisions among close points hide a large noise, but the pilots and the row's power show it. */
static float noise_of_row(const burst *b, const fit *f, float assumed)
{
    float noise = noise_shown(f, assumed);
    float pilots = count_pilots(b);
    if (!f->cells)
        return noise;
    float by_power = assumed * (1 + (f->power - f->expected_power) / f->cells);
    float doubt = assumed * f->expected_power / f->cells * (chance(f->cells, HIT_DEVIATIONS) - 1);
    if (pilots && assumed * f->pilot_misfit > pilots * noise * chance(pilots, HIT_DEVIATIONS)) {
        /* A few pilots must not outvote a whole row that shows nothing wrong. */
        float most = noise > 1 ? FLT_MAX : fmaxf(by_power + doubt, 1);
        noise = fminf(assumed * f->pilot_misfit / pilots, most);
    }
    return by_power - assumed > doubt ? fmaxf(noise, by_power) : noise;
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
        at[LOG_GAIN] = bounded(at[LOG_GAIN]);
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
    gain->angle = bounded(gain->angle);
    /* From here on its sums are over the noise that was expected. */
    f.misfit *= assumed;
    f.pilot_misfit *= assumed;
    f.power *= assumed;
    f.expected_power = (f.expected_power - f.cells) * assumed + f.cells;
    h->fit = f;
}
