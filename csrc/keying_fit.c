#include "common/fused.h"
#include "common/lane_fft.h"
#include "common/cubic.h"

void sdr_symbol_grid(const sdr_rows *x, const double *starts, const double *steps, size_t width,
                     float *grid)
{
    for (size_t r = 0; r < x->count; r++)
        for (size_t i = 0; i < width; i += LANES) {
            double time = starts[r] + (int64_t)i * steps[r];
            vc points = cubic_lanes(row_at(x, r), row_length(x, r), time, steps[r]);
            store_some_complex(grid + 2 * (r * width + i), points, width - i);
        }
}

INLINE vc guessed(const sdr_keying_guess *guess, const float *path, const float *envelope,
                  size_t per_symbol, size_t i, size_t left)
{
    vf cycles = to_float(LANE_INDEX + (int)i) * (float)(guess->frequency / per_symbol) +
                load_some(path + i, left) * (float)guess->deviation;
    return cscale(phasor_of_radians(cycles * (float)(2 * M_PI)), load_some(envelope + i, left));
}

/* Lane l of runs[k] = x[first + l * stride + k], for k < count, or 0 from x[n] on. */
INLINE void load_runs(const float *x, size_t n, size_t first, size_t stride, size_t count, vf *runs)
{
    for (size_t k = 0; k < count; k += LANES) {
        vf square[LANES];
        UNROLL
        for (size_t lane = 0; lane < LANES; lane++) {
            size_t at = min_size(first + lane * stride + k, n);
            square[lane] = load_some(x + at, n - at);
        }
        transpose(square);
        UNROLL
        for (size_t i = 0; i < LANES; i++)
            if (k + i < count)
                runs[k + i] = square[i];
    }
}

/* x = the guess over n points of each lane's run. The carrier's phase at a run's start is left
 * out, since it changes no energy. Up to ABREAST - 1 further items are read and written. */
INLINE void guess_runs(const sdr_keying_guess *guess, const vf *path, const vf *envelope,
                       size_t per_symbol, size_t n, vc *x)
{
    float frequency = guess->frequency / per_symbol;
    vf deviation = splat(guess->deviation);
    for (size_t k = 0; k < n; k += ABREAST) {
        vf cycles[ABREAST];
        vc phasors[ABREAST];
        EACH_ABREAST(i) cycles[i] = fused(path[k + i], deviation, splat((int)(k + i) * frequency));
        quick_phasors(cycles, phasors);
        EACH_ABREAST(i) x[k + i] = cscale(phasors[i], envelope[k + i]);
    }
}

/* Returns the sum over the lanes of |y . conj(x)|^2, for n points. */
INLINE float energy_of_runs(const vc *y, const vc *x, size_t n)
{
    vc sum = {{0}, {0}};
    for (size_t k = 0; k < n; k++)
        sum = cadd(sum, fused_mulc(y[k], x[k]));
    return lane_sum(cpower(sum));
}

/* Each lane takes one run of `coherence` points, so short runs fill the vectors too. */
static void score_row(const float *points, size_t width, size_t per_symbol, const float *path,
                      const float *envelope, size_t n, const sdr_keying_guess *guesses,
                      size_t n_guesses, size_t coherence, vf *work, double *scores)
{
    size_t padded = coherence + ABREAST, earliest = width, latest = 0;
    vf *path_runs = work, *envelope_runs = work + padded;
    vc *x = (vc *)(work + 2 * padded), *y = x + padded;
    for (size_t g = 0; g < n_guesses; g++) {
        earliest = min_size(earliest, guesses[g].first);
        latest = (size_t)guesses[g].first > latest ? (size_t)guesses[g].first : latest;
        scores[g] = 0;
    }
    for (size_t start = 0; start < n && n_guesses; start += LANES * coherence) {
        load_runs(path, n, start, coherence, padded, path_runs);
        load_runs(envelope, n, start, coherence, padded, envelope_runs);
        load_runs(points, 2 * width, 2 * (earliest + start), 2 * coherence,
                  2 * (latest - earliest + coherence), (vf *)y);
        for (size_t g = 0; g < n_guesses; g++) {
            const sdr_keying_guess *guess = guesses + g;
            int is_only_shifted = g && guess->frequency == guess[-1].frequency &&
                                  guess->deviation == guess[-1].deviation;
            if (!is_only_shifted)
                guess_runs(guess, path_runs, envelope_runs, per_symbol, coherence, x);
            scores[g] += energy_of_runs(y + (guess->first - earliest), x, coherence);
        }
    }
}

void sdr_score_keying(const float *grid, size_t n_rows, size_t width, size_t per_symbol,
                      const sdr_rows *paths, const sdr_rows *envelopes,
                      const sdr_keying_guess *guesses, size_t n_guesses, size_t coherence,
                      float *work, double *scores)
{
    for (size_t r = 0; r < n_rows; r++)
        score_row(grid + 2 * r * width, width, per_symbol, row_at(paths, r), row_at(envelopes, r),
                  row_length(paths, r), guesses + r * n_guesses, n_guesses, coherence,
                  aligned(work), scores + r * n_guesses);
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
