#include "ofdm_grid.h"

#include "common/ofdm_channel.h"

/* Bursts come at unit level, and a noise variance below this is rounding. */
#define LEAST_NOISE 1e-6f
/* The envelope reaches so many functions beyond those kept, for echoes that are faded just now. */
enum { SPARE_ORDERS = 3 };

INLINE float lane_min(vf x)
{
    for (int half = LANES / 2; half; half /= 2)
        for (int lane = 0; lane < half; lane++)
            x[lane] = x[lane + half] < x[lane] ? x[lane + half] : x[lane];
    return x[0];
}

/* Sets the SNRs, and the delay that the first moment of h over frequency shows if it is small. */
static void summarise(const ofdm_layout *layout, ofdm_channel *channel)
{
    const float *noise = part_of(channel, NOISE, layout->width);
    vf least = splat(FLT_MAX);
    vf power = splat(0);
    vf all_noise = splat(0);
    vc total = {splat(0), splat(0)};
    vc moment = total;
    for (size_t c = 0; c < layout->n_carriers; c += LANES) {
        vi used = LANE_INDEX < (int)(layout->n_carriers - c);
        vc h = load_complex(part_of(channel, H, layout->width) + 2 * c);
        h = (vc){only(used, h.re), only(used, h.im)};
        least = vmin(least, choose(used, cpower(h) / load(noise + c), least));
        power += cpower(h);
        all_noise += only(used, load(noise + c));
        total = cadd(total, h);
        vf offset = load(layout->frequencies + c) - (float)layout->mean_frequency;
        moment = cadd(moment, cscale(h, offset));
    }
    double re = lane_sum(total.re);
    double im = lane_sum(total.im);
    double slope = (lane_sum(moment.im) * re - lane_sum(moment.re) * im) /
                   ((re * re + im * im) * layout->frequency_variance + 1e-12);
    channel->least_snr = lane_min(least);
    channel->mean_snr = lane_sum(power) / lane_sum(all_noise);
    channel->delay = (float)fmax(fmin(-slope * (double)layout->fft_size / (2 * M_PI), 0.5), -0.5);
}

INLINE sdr_angle_loop first_loop(double rate_variance, size_t n_symbols)
{
    return (sdr_angle_loop){.angle_variance = rate_variance * (double)(n_symbols * n_symbols),
                            .rate_variance = rate_variance};
}

void sdr_ofdm_first_estimate(const ofdm_layout *layout, const float *grid, size_t n_symbols,
                             const struct sdr_ofdm_sync *syncs, size_t n_bursts, float degrees,
                             double cfo_variance, double least_cfo_variance, double drift_variance,
                             ofdm_channel *result)
{
    size_t width = layout->width;
    double occupancy = (double)layout->n_carriers / (double)layout->fft_size;
    for (size_t b = 0; b < n_bursts; b++, grid += 2 * n_symbols * width) {
        ofdm_channel *channel = memset(channel_at(result, b, width), 0, channel_bytes(width));
        for (size_t k = 0; k < 2 * width; k += LANES) {
            vf total = splat(0);
            for (size_t r = 0; r < n_symbols; r++)
                total += load(grid + 2 * r * width + k);
            store(part_of(channel, H, width) + k, total * (1 / (float)n_symbols));
        }
        double share = fmax(1 - syncs[b].coherence, 1e-4);
        float noise = (float)(share * occupancy);
        for (size_t c = 0; c < width; c += LANES) {
            store(part_of(channel, NOISE, width) + c, splat(noise));
            store(part_of(channel, TOTALS + SUM_ERROR, width) + c, splat(noise * degrees));
        }
        channel->degrees = degrees;
        channel->noise_floor = noise;
        share = fmin(share, 0.8);
        double variance = cfo_variance * share / ((1 - share) * (1 - share)) + least_cfo_variance;
        channel->phase = first_loop(variance, n_symbols);
        channel->slope = first_loop(drift_variance, n_symbols);
        summarise(layout, channel);
    }
}

/* The most by which a mean of `degrees` squared errors exceeds the true one by chance. */
INLINE float chance_limit(float degrees) { return 1 + 4 / sqrtf(degrees) + 4 / degrees; }

/* The mean of the errors, leaving out those that are over `limit` times that mean. */
static float trimmed_mean(const float *errors, size_t n, float limit)
{
    float mean = FLT_MAX / limit;
    float kept_before = -1;
    for (int round = 0; round < 4; round++) {
        vf total = splat(0);
        vf count = splat(0);
        for (size_t c = 0; c < n; c += LANES) {
            vi kept = (load(errors + c) <= mean * limit) & (LANE_INDEX < (int)(n - c));
            total += only(kept, load(errors + c));
            count -= to_float(kept);
        }
        if (lane_sum(count) == kept_before)
            break;
        kept_before = lane_sum(count);
        mean = lane_sum(total) / fmaxf(kept_before, 1);
    }
    return mean;
}

/* From each subcarrier's sum of squared errors, which has so many degrees of freedom. */
static void set_noise(const ofdm_layout *layout, const float *errors, float degrees,
                      ofdm_channel *channel)
{
    size_t n = layout->n_carriers;
    float *noise = part_of(channel, NOISE, layout->width);
    float usual = fmaxf(trimmed_mean(errors, n, chance_limit(degrees)), LEAST_NOISE * degrees);
    /* Interference spills over its neighbours, so three errors are judged together. With weights
     * of 1, 2 and 1 they have 16 / 6 times the degrees of freedom. */
    float limit = usual * chance_limit(2.67f * degrees);
    channel->noise_floor = usual / degrees;
    for (size_t c = 0; c < layout->width; c += LANES)
        store(noise + c, splat(channel->noise_floor));
    vi stands_out = {0};
    for (size_t c = 0; c < n; c += LANES)
        stands_out |= load(errors + c) > limit;
    for (size_t c = 0; any(stands_out) && c < n; c++) {
        float around = (errors[c - (c > 0)] + 2 * errors[c] + errors[c + (c + 1 < n)]) / 4;
        if (around > limit)
            noise[c] = fmaxf(around, errors[c]) / degrees;
    }
}

void sdr_ofdm_least_squares(const ofdm_layout *layout, const ofdm_channel *channels,
                            const ofdm_residuals *all_residuals, size_t n_bursts,
                            ofdm_channel *result)
{
    size_t width = layout->width;
    for (size_t b = 0; b < n_bursts; b++) {
        ofdm_channel *channel = copy_channel(channels, b, width, result);
        const ofdm_residuals *residuals = residuals_at(all_residuals, b, width);
        const float *sums = sums_of(residuals);
        float *h = part_of(channel, H, width);
        float *totals = part_of(channel, TOTALS, width);
        float *errors = totals + SUM_ERROR * width;
        float shows_noise = residuals->n_symbols > 1; /* A lone symbol's own h fits it exactly. */
        for (size_t c = 0; c < width; c += LANES) {
            vc change = {load(sums + SUM_RE * width + c), load(sums + SUM_IM * width + c)};
            vc total = {load(totals + SUM_RE * width + c), load(totals + SUM_IM * width + c)};
            vf energy = load(sums + SUM_ENERGY * width + c);
            vf error = load(sums + SUM_ERROR * width + c) - cpower(change) / (energy + 1e-20f);
            total = cadd(total, cadd(change, cscale(load_complex(h + 2 * c), energy)));
            energy += load(totals + SUM_ENERGY * width + c);
            store(totals + SUM_RE * width + c, total.re);
            store(totals + SUM_IM * width + c, total.im);
            store(totals + SUM_ENERGY * width + c, energy);
            store(errors + c, load(errors + c) + vmax(error, splat(0)) * shows_noise);
            store_complex(h + 2 * c, cscale(total, 1 / (energy + 1e-20f)));
        }
        channel->degrees += fmaxf(residuals->n_symbols - 1, 0);
        set_noise(layout, errors, channel->degrees, channel);
        summarise(layout, channel);
    }
}

void sdr_ofdm_measure_noise(const ofdm_layout *layout, const ofdm_channel *channels,
                            const ofdm_residuals *all_residuals, size_t n_bursts,
                            ofdm_channel *result)
{
    size_t width = layout->width;
    for (size_t b = 0; b < n_bursts; b++) {
        ofdm_channel *channel = copy_channel(channels, b, width, result);
        const ofdm_residuals *residuals = residuals_at(all_residuals, b, width);
        if (residuals->n_symbols)
            set_noise(layout, sums_of(residuals) + SUM_ERROR * width, residuals->n_symbols,
                      channel);
        summarise(layout, channel);
    }
}

INLINE float power_of(const tile *x, size_t i) { return x->re[i] * x->re[i] + x->im[i] * x->im[i]; }

/* Akaike's criterion: each further function must explain twice the variance of its coefficient. */
static size_t akaike_order(const tile *coefficients, size_t count, float variance)
{
    size_t order = 1;
    float merit = 0;
    float best = 0;
    for (size_t i = 1; i < count; i++) {
        merit += power_of(coefficients, i) - 2 * variance;
        order = merit > best ? i + 1 : order;
        best = merit > best ? merit : best;
    }
    return order;
}

static void bound_powers(const tile *coefficients, size_t order, size_t count, float variance,
                         float *envelope)
{
    memset(envelope, 0, count * sizeof *envelope);
    for (size_t i = order; i < min_size(order + SPARE_ORDERS, count); i++)
        envelope[i] = variance / (float)(1 << 2 * (i - order));
    float bound = variance;
    for (size_t i = order; i--;) {
        bound = power_of(coefficients, i) > bound ? power_of(coefficients, i) : bound;
        envelope[i] = bound;
    }
}

void sdr_ofdm_smooth(const ofdm_layout *layout, const ofdm_channel *channels, size_t n_bursts,
                     const float *basis, ofdm_channel *result)
{
    size_t width = layout->width;
    size_t n = layout->n_carriers;
    for (size_t b = 0; b < n_bursts; b++) {
        ofdm_channel *channel = copy_channel(channels, b, width, result);
        vf energy = splat(0);
        for (size_t c = 0; c < n; c += LANES)
            energy += load_some(part_of(channel, TOTALS + SUM_ENERGY, width) + c, n - c);
        float variance = channel->noise_floor * (float)n / (lane_sum(energy) + 1e-20f);
        for (size_t first = 0; first < n; first += TILE) {
            const float *functions = basis + first / TILE * TILE_FLOATS;
            size_t count = min_size(TILE, n - first);
            float *h = part_of(channel, H, width) + 2 * first;
            tile values, coefficients;
            for (size_t k = 0; k < count; k += LANES) {
                vc some = load_complex(h + 2 * k);
                store(values.re + k, some.re);
                store(values.im + k, some.im);
            }
            project(&values, count, functions + TILE * TILE, count, &coefficients);
            size_t order = akaike_order(&coefficients, count, variance);
            project(&coefficients, order, functions, count, &values);
            for (size_t k = 0; k < count; k += LANES)
                store_complex(h + 2 * k, (vc){load(values.re + k), load(values.im + k)});
            float *envelope = part_of(channel, ENVELOPE, width) + first;
            bound_powers(&coefficients, order, count, variance, envelope);
        }
        summarise(layout, channel);
    }
}
