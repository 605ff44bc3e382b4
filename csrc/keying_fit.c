#include "common/cubic.h"

void sdr_symbol_grid(const sdr_rows *x, const double *starts, const double *steps, size_t width,
                     float *grid)
{
    number *point = (number *)grid;
    for (size_t r = 0; r < x->count; r++)
        for (size_t i = 0; i < width; i++)
            *point++ = cubic_at(row_at(x, r), row_length(x, r), starts[r] + (int64_t)i * steps[r]);
}

INLINE vc guessed(const sdr_keying_guess *guess, const float *path, const float *envelope,
                  size_t per_symbol, size_t i, size_t left)
{
    vf cycles = to_float(LANE_INDEX + (int)i) * (float)(guess->frequency / per_symbol) +
                load_some(path + i, left) * (float)guess->deviation;
    return cscale(phasor_of_radians(cycles * (float)(2 * M_PI)), load_some(envelope + i, left));
}

/* Returns the sum of |y . conj(x)|^2 over runs of `coherence` points. x is in two real parts. */
INLINE double energy_of_runs(const float *y, const float *x_re, const float *x_im, size_t n,
                             size_t coherence)
{
    double energy = 0;
    for (size_t start = 0; start < n; start += coherence) {
        size_t end = min_size(start + coherence, n);
        vc sum = {{0}, {0}};
        for (size_t i = start; i < end; i += LANES) {
            vc x = {load(x_re + i), load(x_im + i)};
            sum = cadd(sum, cmulc(load_some_complex(y + 2 * i, end - i), x));
        }
        energy += squared((number){lane_sum(sum.re), lane_sum(sum.im)});
    }
    return energy;
}

void sdr_score_keying(const float *grid, size_t n_rows, size_t width, size_t per_symbol,
                      const sdr_rows *paths, const sdr_rows *envelopes,
                      const sdr_keying_guess *guesses, size_t n_guesses, size_t coherence,
                      float *work, double *scores)
{
    float *x_re = work, *x_im = work + width + 2 * MAX_LANES;
    memset(work, 0, 2 * (width + 2 * MAX_LANES) * sizeof *work);
    for (size_t r = 0; r < n_rows; r++) {
        const float *path = row_at(paths, r), *envelope = row_at(envelopes, r);
        size_t n = row_length(paths, r);
        for (size_t g = 0; g < n_guesses; g++, guesses++) {
            int is_only_shifted = g && guesses->frequency == guesses[-1].frequency &&
                                  guesses->deviation == guesses[-1].deviation;
            for (size_t i = 0; i < n && !is_only_shifted; i += LANES) {
                vc x = guessed(guesses, path, envelope, per_symbol, i, n - i);
                store(x_re + i, x.re);
                store(x_im + i, x.im);
            }
            const float *y = grid + 2 * (r * width + guesses->first);
            *scores++ = energy_of_runs(y, x_re, x_im, n, coherence);
        }
    }
}

/* Returns the mean of y * conj(x) over n points. */
INLINE number mean_product(const number *y, const number *x, size_t n)
{
    number sum = {0, 0};
    for (size_t i = 0; i < n; i++)
        sum = plus(sum, times_conj(y[i], x[i]));
    return scaled(sum, 1.f / n);
}

/* y is the burst, x the guess and `tone` the tone, each with n points. */
static sdr_keying_fit fit_burst(const number *y, const number *x, const number *tone, size_t n,
                                size_t per_symbol)
{
    /* Only that part of the tone which no gain of the symbol could explain tells of it. */
    number of_tone = {0, 0};
    float dc_symbols = 1e-3f;
    for (size_t i = 0; i < n; i += per_symbol) {
        number overlap = mean_product(tone + i, x + i, per_symbol);
        number explained = times_conj(mean_product(y + i, x + i, per_symbol), overlap);
        of_tone = plus(of_tone, mean_product(y + i, tone + i, per_symbol));
        of_tone = plus(of_tone, scaled(explained, -1));
        dc_symbols += fmaxf(1 - squared(overlap), 0);
    }
    number dc = scaled(of_tone, 1 / dc_symbols);
    double power = 0, residual = 0, pulses = 0;
    for (size_t i = 0; i < n; i += per_symbol) {
        number gain = {0, 0};
        for (size_t k = i; k < i + per_symbol; k++) {
            number clean = plus(y[k], times(scaled(dc, -1), tone[k]));
            gain = plus(gain, times_conj(clean, x[k]));
            residual += squared(clean);
        }
        power += squared(scaled(gain, 1.f / per_symbol));
        pulses += squared(x[i]);
    }
    residual = fmax(residual - power * per_symbol, 0) / n;
    return (sdr_keying_fit){dc.re, dc.im, dc_symbols, power / fmax(pulses, 1), residual};
}

void sdr_fit_keying(const float *grid, size_t n_rows, size_t width, size_t per_symbol,
                    const sdr_rows *paths, const sdr_rows *envelopes,
                    const sdr_keying_guess *guesses, const double *dc_frequencies, float *work,
                    sdr_keying_fit *fits)
{
    float *tone = work + 2 * width;
    for (size_t r = 0; r < n_rows; r++) {
        size_t n = row_length(paths, r);
        const sdr_keying_guess *guess = guesses + r;
        uint32_t turn = to_turn(dc_frequencies[r] / per_symbol);
        for (size_t i = 0; i < n; i += LANES) {
            vc x = guessed(guess, row_at(paths, r), row_at(envelopes, r), per_symbol, i, n - i);
            store_some_complex(work + 2 * i, x, n - i);
            vu points = (vu)LANE_INDEX + (uint32_t)(i + guess->first);
            store_some_complex(tone + 2 * i, phasor(points * turn), n - i);
        }
        const number *y = (const number *)grid + r * width + guess->first;
        fits[r] = fit_burst(y, (number *)work, (number *)tone, n, per_symbol);
    }
}
