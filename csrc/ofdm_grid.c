#include "common/fused.h"
#include "common/lane_fft.h"

void sdr_ofdm_fill(const sdr_ofdm_layout *layout, const float *symbols, size_t n_bursts,
                   size_t n_rows, const float *table, size_t period, float *grid)
{
    size_t width = layout->width;
    for (size_t b = 0; b < n_bursts; b++)
        for (size_t r = 0, place = 0; r < n_rows; r++, grid += 2 * width) {
            for (size_t k = 0; k < 2 * width; k += LANES)
                store(grid + k, load(table + 2 * width * place + k));
            for (const int32_t *run = layout->runs; run < layout->runs + 2 * layout->n_runs;
                 run += 2) {
                size_t floats = 2 * (size_t)run[1];
                for (size_t k = 0; k < floats; k += LANES)
                    store_some(grid + 2 * run[0] + k, load_some(symbols + k, floats - k),
                               floats - k);
                symbols += floats;
            }
            place = place + 1 < period ? place + 1 : 0;
        }
}

/* A cell from each lane's row, times `gain`, goes to each of n bins: mirrored, which inverts the
 * transform. */
INLINE void place_cells(const float *const rows[LANES], size_t n, const int32_t *bins, vc gain,
                        size_t fft_size, vc *cells, vc *spectra)
{
    load_rows(rows, n, cells);
    for (size_t c = 0; c < n; c++)
        spectra[bins[c] ? fft_size - (size_t)bins[c] : 0] = fused_mul(cells[c], gain);
}

void sdr_ofdm_synthesise(const sdr_ofdm_layout *given, const sdr_ofdm_cells *sent, size_t n_bursts,
                         const float *twiddles, float *work, float *y, size_t burst_stride)
{
    const sdr_ofdm_layout copy = *given, *layout = &copy; /* so that no store can alias it */
    size_t n = layout->fft_size, prefix = layout->prefix, n_data = layout->n_data;
    size_t n_pilots = layout->n_carriers - n_data, n_rows = (sent->n_symbols + n_data - 1) / n_data;
    size_t total = n_bursts * n_rows, b = 0, r = 0, place = sent->first % sent->period;
    vc *lanes = aligned(work), data_gain = {splat(sent->data_re), splat(sent->data_im)};
    for (size_t first = 0; first < total; first += LANES) {
        const float *data[LANES], *pilots[LANES];
        float *prefixes[LANES], *bodies[LANES];
        for (size_t lane = 0; lane < LANES; lane++) { /* spare lanes repeat the last row */
            size_t left = sent->n_symbols - r * n_data;
            data[lane] = sent->symbols + 2 * (b * sent->stride + r * n_data);
            if (left < n_data) {
                float *whole = (float *)(lanes + 2 * n) + 2 * n_data * lane;
                memcpy(whole + 2 * left, sent->filler, 2 * (n_data - left) * sizeof *whole);
                data[lane] = memcpy(whole, data[lane], 2 * left * sizeof *whole);
            }
            pilots[lane] = sent->pilots + 2 * n_pilots * place;
            prefixes[lane] = y + 2 * (b * burst_stride + r * (n + prefix));
            bodies[lane] = prefixes[lane] + 2 * prefix;
            for (size_t k = 0; k < 2 * n_data; k += MAX_LANES)
                prefetch(data[lane], 2 * n_data * LANES + k, 1);
            if (first + lane + 1 >= total)
                continue;
            place = place + 1 < sent->period ? place + 1 : 0;
            if (++r == n_rows)
                b++, r = 0, place = sent->first % sent->period;
        }
        memset(lanes, 0, n * sizeof *lanes);
        place_cells(data, n_data, layout->data_then_pilot_bins, data_gain, n, lanes + n, lanes);
        place_cells(pilots, n_pilots, layout->data_then_pilot_bins + n_data,
                    (vc){splat(sent->pilot_gain), splat(0)}, n, lanes + n, lanes);
        vc *samples = lane_fft(lanes, lanes + n, n, twiddles);
        store_rows(samples + n - prefix, NULL, prefix, prefixes);
        store_rows(samples, NULL, n, bodies);
    }
}

enum { FRESH_PHASOR = 32 }; /* samples that a phasor is turned through before it is made anew */

/* The rows of one group, one in each lane. */
typedef struct {
    const float *samples[LANES], *sent[LANES];
    const sdr_ofdm_lock *locks[LANES];
    uint32_t phase[LANES], step[LANES];
    float dc_re[LANES], dc_im[LANES], gain[LANES];
} windows;

/* To baseband and unit level. Meanwhile the samples of the next group are fetched. */
INLINE void load_windows(const windows *now, const windows *next, size_t n, vc *lanes)
{
    load_rows(now->samples, n, lanes);
    vu phase, step;
    memcpy(&phase, now->phase, sizeof phase), memcpy(&step, now->step, sizeof step);
    vc advance = phasor(step), leap = fused_mul(advance, advance);
    vc dc = {load(now->dc_re), load(now->dc_im)};
    for (size_t first = 0; first < n; first += FRESH_PHASOR) {
        vc even = cscale(phasor(phase + step * (uint32_t)first), load(now->gain));
        vc odd = fused_mul(even, advance); /* two, as one would wait for each multiplication */
        for (size_t k = first; k < min_size(first + FRESH_PHASOR, n); k += 2) {
            UNROLL
            for (size_t i = 0; i < LANES / 4; i++)
                prefetch(next->samples[k / 2 % 4 * (LANES / 4) + i], k / 8 * MAX_LANES, 1);
            lanes[k] = fused_mulc(csub(lanes[k], dc), even), even = fused_mul(even, leap);
            if (k + 1 < n)
                lanes[k + 1] = fused_mulc(csub(lanes[k + 1], dc), odd), odd = fused_mul(odd, leap);
        }
    }
}

/* What takes a burst's delay out of each column. Spare columns get 0. */
static void make_ramp(const sdr_ofdm_layout *layout, const sdr_ofdm_lock *lock, vc *ramp)
{
    float slope = (float)(2 * M_PI * (lock->delay - (double)lock->slip) / (double)layout->fft_size);
    for (size_t c = 0; c < layout->width; c += LANES) {
        vf used = choose(LANE_INDEX < (int)layout->n_carriers - (int)c, splat(1), splat(0));
        *ramp++ = cscale(phasor_of_radians(load(layout->frequencies + c) * slope), used);
    }
}

/* Columns c on of the lanes' spectra: a vector for each lane. */
INLINE void take_columns(const sdr_ofdm_layout *layout, const vc *spectra, size_t c, int part,
                         vf *square)
{
    UNROLL
    for (size_t i = 0; i < LANES; i++) {
        const vc *bin = spectra + layout->bins[c + i];
        square[i] = vclamp(part ? bin->im : bin->re, 1e4f);
    }
    transpose(square);
}

void sdr_ofdm_transform(const sdr_ofdm_layout *given, const float *x, int64_t origin,
                        const sdr_ofdm_lock *locks, size_t n_bursts, size_t first_row,
                        size_t n_rows, const float *sent, size_t burst_stride, size_t period,
                        size_t first_sent, const float *twiddles, float *work, float *grid)
{
    const sdr_ofdm_layout copy = *given, *layout = &copy; /* so that no store can alias it */
    size_t n = layout->fft_size, width = layout->width, total = n_bursts * n_rows;
    size_t b = 0, r = 0, place = first_sent % period;
    vc *lanes = aligned(work), *cells = lanes + 2 * n, *ramp = cells + width;
    const sdr_ofdm_lock *ramped = NULL;
    windows groups[2];
    for (size_t first = 0; total && first < total + LANES; first += LANES) {
        windows *next = groups + first / LANES % 2, *now = groups + (first / LANES + 1) % 2;
        for (size_t lane = 0; lane < LANES; lane++) { /* spare lanes repeat the last row */
            const sdr_ofdm_lock *lock = next->locks[lane] = locks + b;
            int64_t elapsed = (int64_t)((first_row + r) * (n + layout->prefix)) + lock->slip;
            next->samples[lane] = x + 2 * (lock->window + elapsed - origin);
            next->sent[lane] = sent + 2 * width * (b * burst_stride + place);
            next->phase[lane] = to_turn(lock->cfo * (double)elapsed);
            next->step[lane] = to_turn(lock->cfo);
            next->dc_re[lane] = lock->dc_re, next->dc_im[lane] = lock->dc_im;
            next->gain[lane] = lock->gain;
            prefetch(next->samples[lane], 2 * n - 1, 1);
            if (first + lane + 1 >= total)
                continue;
            place = place + 1 < period ? place + 1 : 0;
            if (++r == n_rows)
                b++, r = 0, place = first_sent % period;
        }
        if (!first)
            continue;
        load_windows(now, next, n, lanes);
        const vc *spectra = lane_fft(lanes, lanes + n, n, twiddles);
        for (size_t c = 0; c < width; c += LANES) {
            UNROLL
            for (int part = 0; part < 2; part++) {
                vf square[LANES];
                take_columns(layout, spectra, c, part, square);
                UNROLL
                for (size_t lane = 0; lane < LANES; lane++)
                    *(part ? &cells[c + lane].im : &cells[c + lane].re) = square[lane];
            }
        }
        for (size_t lane = 0; lane < min_size(LANES, total + LANES - first);
             lane++, grid += 2 * width) {
            if (now->locks[lane] != ramped)
                make_ramp(layout, ramped = now->locks[lane], ramp);
            for (size_t c = 0; c < width; c += LANES) {
                prefetch(grid + 2 * c, 2 * LANES * width, 2 * LANES);
                vc cell = fused_mul(cells[c + lane], ramp[c / LANES]);
                store_complex(grid + 2 * c,
                              fused_mulc(cell, load_complex(now->sent[lane] + 2 * c)));
            }
        }
    }
}

enum { FETCH_AHEAD = 1024 };

INLINE vc inverse_of_conjugate(const float *gains)
{
    vc gain = load_complex(gains);
    return cscale(gain, 1 / (fused_power(gain) + 1e-12f));
}

/* Every column of ABREAST rows, of which any from n_rows on repeat the last. Their gains lie
 * gain_stride apart; if that is 0 they are the ones that `inverses` were made from. */
INLINE void equalise_rows(const sdr_ofdm_layout *layout, const float *grid, size_t n_rows,
                          const float *gains, size_t gain_stride, const vc *inverses,
                          const float *turns, float *y)
{
    size_t width = layout->width, rows[ABREAST];
    vf phases[ABREAST], slopes[ABREAST];
    EACH_ABREAST(i) {
        rows[i] = min_size((size_t)i, n_rows - 1);
        phases[i] = splat(turns[2 * rows[i]]) * (float)(0.5 / M_PI);
        slopes[i] = splat(turns[2 * rows[i] + 1]) * (float)(0.5 / M_PI);
    }
    for (size_t c = 0; c < layout->n_carriers; c += LANES) {
        vf cycles[ABREAST];
        vc turned[ABREAST], cells[ABREAST];
        prefetch(grid + 2 * ABREAST * c, FETCH_AHEAD, 2 * ABREAST * LANES);
        EACH_ABREAST(i) cycles[i] = fused(load(layout->frequencies + c), slopes[i], phases[i]);
        quick_phasors(cycles, turned);
        EACH_ABREAST(i) {
            vc inverse = gain_stride ? inverse_of_conjugate(gains + 2 * (rows[i] * gain_stride + c))
                                     : inverses[c / LANES];
            cells[i] = fused_mulc(load_complex(grid + 2 * (rows[i] * width + c)), inverse);
        }
        EACH_ABREAST(i)
            store_complex(y + 2 * ((size_t)i * width + c), fused_mulc(cells[i], turned[i]));
    }
}

/* Copies a row's data cells while there is `room`, and returns their number. Whole vectors are
 * quicker, and what they spill is written over later. */
INLINE size_t take_data(const sdr_ofdm_layout *layout, const float *row, float *y, size_t room)
{
    size_t at = 0, is_roomy = room >= layout->width + LANES;
    for (const int32_t *run = layout->runs; run < layout->runs + 2 * layout->n_runs; run += 2) {
        const float *from = row + 2 * run[0];
        size_t count = is_roomy ? (size_t)run[1] : min_size((size_t)run[1], room - at);
        if (!is_roomy)
            memcpy(y + 2 * at, from, 2 * count * sizeof *y);
        for (size_t k = 0; is_roomy && k < 2 * count; k += 2 * LANES) {
            prefetch(y + 2 * at + k, FETCH_AHEAD, 2 * LANES);
            store(y + 2 * at + k, load(from + k));
            store(y + 2 * at + k + LANES, load(from + k + LANES));
        }
        at += count;
    }
    return at;
}

void sdr_ofdm_equalise(const sdr_ofdm_layout *given, const float *grid, size_t n_bursts,
                       size_t n_rows, const float *gains, size_t gain_rows, const float *turns,
                       float *work, float *symbols, size_t stride, size_t n_symbols)
{
    const sdr_ofdm_layout copy = *given, *layout = &copy;
    size_t width = layout->width;
    vc *inverses = aligned(work);
    float *rows = (float *)(inverses + width / LANES);
    for (size_t b = 0; b < n_bursts; b++, symbols += 2 * stride, gains += 2 * gain_rows * width) {
        for (size_t c = 0; gain_rows == 1 && c < layout->n_carriers; c += LANES)
            inverses[c / LANES] = inverse_of_conjugate(gains + 2 * c);
        for (size_t r = 0, at = 0; r < n_rows && at < n_symbols; r += ABREAST) {
            const float *cells = grid + 2 * (b * n_rows + r) * width;
            const float *angles = turns + 2 * (b * n_rows + r);
            if (gain_rows == 1)
                equalise_rows(layout, cells, n_rows - r, NULL, 0, inverses, angles, rows);
            else
                equalise_rows(layout, cells, n_rows - r, gains + 2 * r * width, width, inverses,
                              angles, rows);
            for (size_t i = 0; i < min_size(ABREAST, n_rows - r); i++)
                at += take_data(layout, rows + 2 * i * width, symbols + 2 * at, n_symbols - at);
        }
    }
}
