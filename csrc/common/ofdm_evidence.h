/* Testing a burst for more than the plain tracker allows for: ofdm_track.h's `disturbance`. */

/* In a symbol that decimation passes over, so many columns are enough to show an impulse. */
enum { GLANCED = 16 };

/* Sums over a burst's symbols, for the tests of whether the loops' model held. */
typedef struct {
    size_t symbols;
    float phase_scores, slope_scores, gain_scores, pilot_scores; /* These are sums of squares. */
    float phase_information, slope_information;
    float phase_doubt, slope_doubt; /* The loops' own errors add this to those squares. */
    float misfits, worst_misfit, worst_glance;
    float rise, largest_rise; /* This is Page's CUSUM test for larger misfits, in nats a cell. */
} tally;

/* The CUSUM is made for a rise of the errors by half, which a slip gives even to a weak signal. */
#define RISE 1.5f
#define LOG_RISE 0.405f

/* A symbol's misfit is held against the mean of those before, or `least` if that is more. */
INLINE void note_misfit(float misfit, float least, tally *seen)
{
    float symbols = (float)seen->symbols;
    float usual = seen->misfits > least * symbols ? seen->misfits / symbols : least;
    float rise = seen->rise + (1 - 1 / RISE) * misfit / usual - LOG_RISE;
    seen->rise = rise > 0 && seen->symbols ? rise : 0;
    seen->largest_rise = seen->rise > seen->largest_rise ? seen->rise : seen->largest_rise;
    seen->worst_misfit = misfit > seen->worst_misfit ? misfit : seen->worst_misfit;
    seen->misfits += misfit;
    seen->symbols++;
}

/* What a loop's own error adds to a squared score. Mostly that is the noise that it lets through,
 * which its gain tells: the wander that it allows for is what is being tested. But while it
 * settles, its whole variance is excused, up to `excused`. */
INLINE float own_noise(const sdr_angle_loop *loop, float information, float excused)
{
    float variance = (float)loop->angle_variance;
    float size = fabsf(information);
    float passed = 1.5f * variance / (1 + size * variance);
    variance = variance < excused ? variance : excused;
    return size * size * (variance > passed ? variance : passed);
}

/* The loops settle on known symbols, and in a payload's first. There the phase must already be
 * within an eighth of the way to a wrong decision, or one linear step would not correct it. */
INLINE float excused_variance(int bits, size_t row)
{
    if (bits == KNOWN || (bits == PILOTS_ONLY && !row))
        return FLT_MAX;
    return row ? 0 : 1 / (64 * density_of_points(bits));
}

/* It is called before the loops are corrected by this symbol. */
INLINE void note_scores(const evidence *symbol, const sdr_angle_loop *phase,
                        const sdr_angle_loop *slope, float excused, tally *seen)
{
    float score = lane_sum(symbol->score);
    float information = lane_sum(symbol->information);
    float slope_score = lane_sum(symbol->slope_score);
    float slope_information = lane_sum(symbol->slope_information);
    float gain_score = lane_sum(symbol->gain_score);
    float pilot_score = lane_sum(symbol->pilot_score);
    seen->pilot_scores += pilot_score * pilot_score;
    seen->phase_scores += score * score;
    seen->slope_scores += slope_score * slope_score;
    seen->gain_scores += gain_score * gain_score;
    seen->phase_information += information;
    seen->slope_information += slope_information;
    seen->phase_doubt += own_noise(phase, information, excused);
    seen->slope_doubt += own_noise(slope, slope_information, excused);
}

/* The cells of a symbol whose errors are known. */
INLINE size_t count_cells(const ofdm_layout *layout, int bits)
{
    return layout->n_carriers - (bits == PILOTS_ONLY ? layout->n_data : 0);
}

INLINE float harmless_error(const sdr_ofdm_loops *loops, int bits)
{
    return loops->harmless_error / (float)(1 << (bits > 0 ? bits : 0));
}

/* The same, over the noise. */
INLINE float harmless_noise(const sdr_ofdm_loops *loops, int bits, const ofdm_channel *channel)
{
    return harmless_error(loops, bits) / (channel->noise_floor + 1e-20f);
}

/* Returns the sum of |y - h x|^2 / noise over the data cells in a row's first GLANCED columns. */
INLINE float glance(const ofdm_layout *layout, const float *cells, int bits,
                    const subcarriers *some, double phase, double slope)
{
    vc equalised[TILE / LANES];
    equalise_tile(cells, GLANCED, some, phase, slope, equalised);
    vf misfit = splat(0);
    for (size_t v = 0; v * LANES < GLANCED; v++) {
        vf error = fused_power(csub(equalised[v], decide_hard(equalised[v], bits).mean));
        misfit = fused(error, some[v].snr * load(layout->is_data + v * LANES), misfit);
    }
    return lane_sum(misfit);
}

/* By how many standard deviations a mean of squares, with so many real degrees of freedom, exceeds
 * what was expected of it. Its cube root is nearly Gaussian (Wilson and Hilferty). */
static float deviations(float mean, float expected, float degrees)
{
    if (!(mean > expected && degrees >= 1))
        return 0;
    float variance = 2 / (9 * degrees);
    return (cbrtf(mean / expected) - 1 + variance) / sqrtf(variance);
}

/* Tests what the loops took for granted. */
static float judge_disturbance(const ofdm_layout *layout, const sdr_ofdm_loops *loops, int bits,
                               const ofdm_channel *channel, const float *sums, const tally *seen)
{
    float floor = harmless_noise(loops, bits, channel);
    size_t width = layout->width;
    vf all = splat(0);
    vf of_pilots = splat(0);
    vf pilot_snrs = splat(0);
    for (size_t c = 0; c < layout->n_carriers; c += LANES) {
        vf weight = 1 / load(part_of(channel, NOISE, width) + c);
        vf pilot_weight = weight * (1 - load(layout->is_data + c));
        all = fused(load(sums + SUM_ERROR * width + c), weight, all);
        of_pilots = fused(load(sums + SUM_ERROR * width + c), pilot_weight, of_pilots);
        pilot_snrs += cpower(load_complex(part_of(channel, H, width) + 2 * c)) * pilot_weight;
    }
    float symbols = (float)seen->symbols;
    float pilots = (float)(layout->n_carriers - layout->n_data);
    float cells = (float)count_cells(layout, bits);
    if (!symbols || !cells)
        return 0;
    float misfit = lane_sum(all) / (symbols * cells);
    float pilot_misfit = pilots ? lane_sum(of_pilots) / (symbols * pilots) : misfit;
    float noise = fmaxf(misfit, 1) + floor;
    float tolerated = loops->harmless_ratio * noise;

    /* Squared scores add up to the information, times 1 + a symbol's information x the error. */
    float information = fabsf(seen->phase_information) / symbols;
    float harmless_variance = (loops->harmless_share + floor) / (channel->mean_snr + 1e-20f);
    float harmless = harmless_variance * information;
    float phase = fmaxf(seen->phase_information, 0) * (1 + harmless);
    float slope = fmaxf(seen->slope_information, 0) * (1 + harmless);
    float gain_doubt = fabsf(seen->phase_information); /* h is from one symbol or more. */
    /* Wrong decisions hide an error of the phase, but the pilots still show it. */
    float of_each = 2 * lane_sum(pilot_snrs);
    float share = fminf(of_each / (information + 1e-20f), 1);
    float pilot_scores = symbols * of_each * (loops->harmless_ratio + harmless * share) +
                         seen->phase_doubt * share * share;
    pilot_scores *= fminf(noise, loops->harmless_ratio + floor); /* The error adds to `noise`. */
    int is_judged_by_pilots = bits > 0 && pilots && !tracks_h(loops);
    float glanced = (float)min_size(GLANCED, layout->n_data);
    /* A derailed track's errors are all large, so they excuse a symbol's only up to a point. */
    float usual = loops->harmless_ratio * (fminf(fmaxf(misfit, 1), 2) + floor);
    float tests[] = {
        deviations(seen->phase_scores / noise, phase + seen->phase_doubt, symbols),
        deviations(seen->slope_scores / noise, slope + seen->slope_doubt, symbols),
        tracks_h(loops) ? 0 : deviations(seen->gain_scores / noise, phase + gain_doubt, symbols),
        is_judged_by_pilots ? deviations(seen->pilot_scores, pilot_scores, symbols) : 0,
        deviations(pilot_misfit, tolerated, 2 * symbols * pilots),
        deviations(seen->worst_misfit / cells, usual, 2 * cells),
        deviations(seen->worst_glance / glanced, usual, 2 * glanced),
        /* A rise has a chance in each symbol. An estimated noise, and hard luck, add to that. */
        sqrtf(2 * fmaxf(cells * seen->largest_rise - logf(symbols) - 2, 0)),
        /* If the noise has halved, something else was taken for it in the symbols before. */
        deviations(1, 2 * fmaxf(misfit, pilot_misfit) + floor,
                   2 * cells * fminf(symbols, channel->degrees)),
    };
    float most = 0;
    for (size_t i = 0; i < sizeof tests / sizeof *tests; i++)
        most = tests[i] > most ? tests[i] : most;
    return most;
}
