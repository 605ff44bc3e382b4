#include "common/ramp_filter.h"

enum { POWER_MEMORY = 32 }; /* The fingers' mean power is over about so many symbols. */
enum { FETCH_AHEAD = 1024 }; /* This counts floats. */
enum { GAIN, VARIANCE, BANDWIDTH, LIMIT, LEAST_POWER }; /* These are the items of `tuning`. */

typedef struct {
    int64_t sample;
    size_t phase;
} placement;

INLINE placement place(double position, size_t phases)
{
    double nudged = position + 0.5 / (double)phases;
    int64_t sample = (int64_t)nudged - (nudged < (double)(int64_t)nudged);
    size_t phase = (size_t)(int64_t)((nudged - (double)sample) * (double)phases);
    return (placement){sample, min_size(phase, phases - 1)};
}

/* The carrier at LANES samples in a row. */
INLINE vc carrier_from(int64_t sample, uint64_t step)
{
    uint32_t phase = (uint32_t)((uint64_t)sample * step >> 32);
    return phasor(phase + (vu)LANE_INDEX * (uint32_t)(step >> 32));
}

typedef struct {
    float re, im;
} scalar;

INLINE scalar dot(const float *re, const float *im, const float *waveform, size_t width)
{
    vc sum = {splat(0), splat(0)};
    for (size_t k = 0; k < width; k += LANES)
        sum = cadd(sum, cscale((vc){load(re + k), load(im + k)}, load(waveform + k)));
    return (scalar){lane_sum(sum.re), lane_sum(sum.im)};
}

size_t sdr_despread(const float *x, int64_t first, size_t n_samples, const float *bank,
                    size_t phases, size_t width, uint64_t step, const double *delays,
                    size_t n_fingers, size_t reach, const float *slopes, const double *weights,
                    const double *tuning, double *state, float *work, float *y, double *positions,
                    size_t n_symbols)
{
    /* Every window is turned by the same piece of the carrier, and each sum by what is left. */
    size_t room = (width + reach + MAX_LANES) / MAX_LANES * MAX_LANES;
    float *turn_re = aligned(work);
    float *turn_im = turn_re + room;
    float *re = turn_im + room;
    float *im = re + room;
    for (size_t k = 0; k < room; k += LANES) {
        vc turn = carrier_from((int64_t)k, step);
        store(turn_re + k, turn.re);
        store(turn_im + k, turn.im);
    }
    double earliest = delays[0], latest = delays[0];
    for (size_t f = 1; f < n_fingers; f++) {
        earliest = fmin(earliest, delays[f]);
        latest = fmax(latest, delays[f]);
    }

    double power = state[5];
    ramp_filter timing = {state[0], state[1], state[2], state[3], state[4]};
    size_t made = 0;
    for (; made < n_symbols; made++, y += 2 * n_fingers) {
        int64_t start = place(timing.value + earliest, phases).sample;
        size_t span = width + (size_t)(place(timing.value + latest, phases).sample - start);
        if (start + (int64_t)span > first + (int64_t)n_samples)
            break;
        positions[made] = timing.value;
        if (start < first) {
            memset(y, 0, 2 * n_fingers * sizeof *y);
            timing.value += timing.rate;
            continue;
        }
        const float *window = x + 2 * (start - first);
        for (size_t k = 0; k < span; k += LANES) {
            prefetch(window + 2 * k, FETCH_AHEAD, 2 * LANES);
            vc received = load_some_complex(window + 2 * k, span - k);
            received = cmulc(received, (vc){load(turn_re + k), load(turn_im + k)});
            store(re + k, received.re);
            store(im + k, received.im);
        }
        vc rest = carrier_from(start, step);
        double error = 0, energy = 0;
        for (size_t f = 0; f < n_fingers; f++) {
            placement at = place(timing.value + delays[f], phases);
            size_t offset = (size_t)(at.sample - start), row = at.phase * width;
            scalar prompt = dot(re + offset, im + offset, bank + row, width);
            y[2 * f] = prompt.re * rest.re[0] + prompt.im * rest.im[0];
            y[2 * f + 1] = prompt.im * rest.re[0] - prompt.re * rest.im[0];
            if (!slopes || weights[f] == 0)
                continue;
            scalar slope = dot(re + offset, im + offset, slopes + row, width);
            error += weights[f] * ((double)slope.re * prompt.re + (double)slope.im * prompt.im);
            energy += weights[f] * ((double)prompt.re * prompt.re + (double)prompt.im * prompt.im);
        }
        if (slopes) {
            power += (energy - power) / POWER_MEMORY + 1e-30;
            error *= tuning[GAIN] / (power > tuning[LEAST_POWER] ? power : tuning[LEAST_POWER]);
            error = clamp(error, -tuning[LIMIT], tuning[LIMIT]);
            double information = 1 / tuning[VARIANCE];
            ramp_step(&timing, error * information, information, tuning[BANDWIDTH]);
        } else
            timing.value += timing.rate;
    }
    memcpy(state, &timing, sizeof timing);
    state[5] = power;
    return made;
}

void sdr_respread(float *x, int64_t first, size_t n_samples, const float *bank, size_t phases,
                  size_t width, uint64_t step, double position, double period,
                  const float *symbols, size_t n_symbols)
{
    for (size_t m = 0; m < n_symbols; m++) {
        placement at = place(position + (double)m * period, phases);
        if (at.sample < first || at.sample + (int64_t)width > first + (int64_t)n_samples)
            continue;
        float *window = x + 2 * (at.sample - first);
        for (size_t k = 0; k < width; k += LANES) {
            vc turned = cmul(csplat(symbols + 2 * m), carrier_from(at.sample + (int64_t)k, step));
            vc shaped = cscale(turned, load(bank + at.phase * width + k));
            store_complex(window + 2 * k, cadd(load_complex(window + 2 * k), shaped));
        }
    }
}

size_t sdr_best_line(const float *energy, size_t n_dwells, size_t cells, const int64_t *lags,
                     size_t n_lines, float *work)
{
    size_t best = 0;
    float highest = 0;
    for (size_t line = 0; line < n_lines; line++) {
        memset(work, 0, cells * sizeof *work);
        for (const float *row = energy; row < energy + n_dwells * cells; row += cells) {
            size_t lag = (size_t)(*lags++ + (int64_t)cells) % cells;
            for (size_t c = 0; c < cells - lag; c++)
                work[c] += row[c + lag];
            for (size_t c = 0; c < lag; c++)
                work[cells - lag + c] += row[c];
        }
        for (size_t c = 0; c < cells; c++)
            if (work[c] > highest) {
                highest = work[c];
                best = line * cells + c;
            }
    }
    return best;
}

void sdr_add_rows(const float *x, const int64_t *starts, const float *weights, size_t n_rows,
                  size_t width, float *y)
{
    for (size_t k = 0; k < width; k += LANES) {
        vc sum = {splat(0), splat(0)};
        for (size_t row = 0; row < n_rows; row++) {
            vc received = load_some_complex(x + 2 * ((size_t)starts[row] + k), width - k);
            sum = cadd(sum, cmul(received, csplat(weights + 2 * row)));
        }
        store_some_complex(y + 2 * k, sum, width - k);
    }
}
