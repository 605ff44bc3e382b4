#include "common/fused.h"
#include "common/lane_fft.h"

/* Both directions transform LANES OFDM symbols at once, one in each lane, whichever bursts they
 * belong to. Lanes that are left over at the end repeat the last symbol. */

/* A cell from each lane's row, times that lane's gain, goes to each of n bins. The bins are
 * mirrored, which inverts the transform. */
INLINE void place_cells(const float *const rows[LANES], size_t n, const int32_t *bins, vc gain,
                        size_t fft_size, vc *cells, vc *spectra)
{
    load_rows(rows, n, cells);
    for (size_t c = 0; c < n; c++)
        spectra[bins[c] ? fft_size - (size_t)bins[c] : 0] = fused_mul(cells[c], gain);
}

/* The OFDM symbols that are about to be made, one in each lane. */
typedef struct {
    const float *data[LANES], *pilots[LANES];
    float *prefixes[LANES], *bodies[LANES];
    float data_re[LANES], data_im[LANES], pilot_gain[LANES];
} outgoing;

static void synthesise_lanes(const struct sdr_ofdm_layout *layout, outgoing *symbols, size_t count,
                             const float *twiddles, vc *lanes)
{
    for (size_t lane = count; lane < LANES; lane++) {
        symbols->data[lane] = symbols->data[count - 1];
        symbols->pilots[lane] = symbols->pilots[count - 1];
        symbols->prefixes[lane] = symbols->prefixes[count - 1];
        symbols->bodies[lane] = symbols->bodies[count - 1];
        symbols->data_re[lane] = symbols->data_re[count - 1];
        symbols->data_im[lane] = symbols->data_im[count - 1];
        symbols->pilot_gain[lane] = symbols->pilot_gain[count - 1];
    }
    size_t n = layout->fft_size;
    size_t n_data = layout->n_data;
    size_t prefix = layout->prefix;
    const int32_t *bins = layout->data_then_pilot_bins;
    vc data_gain = {load(symbols->data_re), load(symbols->data_im)};
    vc pilot_gain = {load(symbols->pilot_gain), splat(0)};
    memset(lanes, 0, n * sizeof *lanes);
    place_cells(symbols->data, n_data, bins, data_gain, n, lanes + n, lanes);
    place_cells(symbols->pilots, layout->n_carriers - n_data, bins + n_data, pilot_gain, n,
                lanes + n, lanes);
    vc *samples = lane_fft(lanes, lanes + n, n, twiddles);
    store_rows(samples + n - prefix, NULL, prefix, symbols->prefixes);
    store_rows(samples, NULL, n, symbols->bodies);
}

int sdr_ofdm_synthesise(const struct sdr_ofdm_layout *layout, const sdr_rows *data,
                        const sdr_rows *filler, const float *pilots, size_t period,
                        const int64_t *first_pilots, const float *gains, const float *twiddles,
                        float *work, const sdr_rows *samples)
{
    size_t n_data = layout->n_data;
    size_t n_pilots = layout->n_carriers - n_data;
    size_t symbol_samples = layout->fft_size + layout->prefix;
    for (size_t b = 0; b < samples->count; b++) {
        size_t cells = row_length(samples, b) / symbol_samples * n_data;
        if (row_length(data, b) + n_data < cells || row_length(filler, b) < n_data)
            return 0;
    }
    vc *lanes = aligned(work);
    float *completed = (float *)(lanes + 2 * layout->fft_size);
    outgoing symbols;
    size_t lane = 0;
    for (size_t b = 0; b < samples->count; b++) {
        size_t n_symbols = row_length(samples, b) / symbol_samples;
        size_t place = (size_t)first_pilots[b] % period;
        size_t left = row_length(data, b);
        const float *cells = row_at(data, b);
        float *y = row_at(samples, b);
        for (size_t r = 0; r < n_symbols; r++) {
            size_t taken = min_size(left, n_data);
            symbols.data[lane] = cells;
            if (taken < n_data) {
                float *whole = completed + 2 * n_data * lane;
                memcpy(whole, cells, 2 * taken * sizeof *whole);
                memcpy(whole + 2 * taken, row_at(filler, b), 2 * (n_data - taken) * sizeof *whole);
                symbols.data[lane] = whole;
            }
            for (size_t k = 0; k < 2 * n_data; k += MAX_LANES)
                prefetch(cells, 2 * n_data * LANES + k, 1);
            symbols.pilots[lane] = pilots + 2 * n_pilots * place;
            symbols.prefixes[lane] = y;
            symbols.bodies[lane] = y + 2 * layout->prefix;
            symbols.data_re[lane] = gains[3 * b];
            symbols.data_im[lane] = gains[3 * b + 1];
            symbols.pilot_gain[lane] = gains[3 * b + 2];
            cells += 2 * taken;
            left -= taken;
            y += 2 * symbol_samples;
            place = place + 1 < period ? place + 1 : 0;
            if (++lane == LANES) {
                synthesise_lanes(layout, &symbols, LANES, twiddles, lanes);
                lane = 0;
            }
        }
    }
    if (lane)
        synthesise_lanes(layout, &symbols, lane, twiddles, lanes);
    return 1;
}

/* A phasor is advanced through so many samples before it is made anew. */
enum { FRESH_PHASOR = 32 };

/* The FFT windows that are about to be transformed, one in each lane. */
typedef struct {
    const float *samples[LANES], *reference[LANES];
    size_t bursts[LANES];
    uint32_t phase[LANES], step[LANES];
    float dc_re[LANES], dc_im[LANES], gain[LANES];
} windows;

/* Takes out DC, level and carrier offset. Meanwhile the next windows' samples are fetched. */
INLINE void load_windows(const windows *now, const windows *next, size_t n, vc *lanes)
{
    load_rows(now->samples, n, lanes);
    vu phase, step;
    memcpy(&phase, now->phase, sizeof phase);
    memcpy(&step, now->step, sizeof step);
    vc advance = phasor(step);
    vc leap = fused_mul(advance, advance);
    vc dc = {load(now->dc_re), load(now->dc_im)};
    for (size_t first = 0; first < n; first += FRESH_PHASOR) {
        /* There are two phasors, since one would wait for each multiplication. */
        vc even = cscale(phasor(phase + step * (uint32_t)first), load(now->gain));
        vc odd = fused_mul(even, advance);
        for (size_t k = first; k < min_size(first + FRESH_PHASOR, n); k += 2) {
            UNROLL
            for (size_t i = 0; i < LANES / 4; i++)
                prefetch(next->samples[k / 2 % 4 * (LANES / 4) + i], k / 8 * MAX_LANES, 1);
            lanes[k] = fused_mulc(csub(lanes[k], dc), even);
            even = fused_mul(even, leap);
            if (k + 1 < n) {
                lanes[k + 1] = fused_mulc(csub(lanes[k + 1], dc), odd);
                odd = fused_mul(odd, leap);
            }
        }
    }
}

/* The phase ramp that takes a burst's delay and rotation out of each column. Spare ones get 0. */
static void make_ramp(const struct sdr_ofdm_layout *layout, const struct sdr_ofdm_sync *sync,
                      float rotation_rad, vc *ramp)
{
    float slope = (float)(2 * M_PI * (sync->delay - (double)sync->slip) / (double)layout->fft_size);
    for (size_t c = 0; c < layout->width; c += LANES) {
        vf used = choose(LANE_INDEX < (int)layout->n_carriers - (int)c, splat(1), splat(0));
        vf radians =
            load(layout->frequencies + c) * slope - load(layout->is_data + c) * rotation_rad;
        *ramp++ = cscale(phasor_of_radians(radians), used);
    }
}

/* From a vector for each bin to vectors of columns: cells[c + lane] is that lane's from c on. */
INLINE void take_columns(const struct sdr_ofdm_layout *layout, const vc *spectra, vc *cells)
{
    for (size_t c = 0; c < layout->width; c += LANES) {
        UNROLL
        for (int part = 0; part < 2; part++) {
            vf square[LANES];
            UNROLL
            for (size_t i = 0; i < LANES; i++) {
                const vc *bin = spectra + layout->bins[c + i];
                square[i] = vclamp(part ? bin->im : bin->re, 1e4f);
            }
            transpose(square);
            UNROLL
            for (size_t lane = 0; lane < LANES; lane++)
                *(part ? &cells[c + lane].im : &cells[c + lane].re) = square[lane];
        }
    }
}

/* Returns how many OFDM symbols the segments hold, or -1 if a window lies outside the samples. */
static int64_t count_symbols(const struct sdr_ofdm_layout *layout, int64_t origin, size_t n_samples,
                             const struct sdr_ofdm_sync *syncs,
                             const struct sdr_ofdm_segment *segments, size_t n_bursts)
{
    int64_t symbol_samples = (int64_t)(layout->fft_size + layout->prefix);
    int64_t total = 0;
    for (size_t b = 0; b < n_bursts; b++) {
        int64_t n_symbols = segments[b].n_symbols;
        int64_t first = syncs[b].window + syncs[b].slip - origin;
        first += segments[b].first_symbol * symbol_samples;
        int64_t end = first + n_symbols * symbol_samples - (int64_t)layout->prefix;
        if (n_symbols < 0 || segments[b].first_symbol < 0)
            return -1;
        if (n_symbols && (first < 0 || end > (int64_t)n_samples))
            return -1;
        total += n_symbols;
    }
    return total;
}

int sdr_ofdm_transform(const struct sdr_ofdm_layout *given, const float *x, int64_t origin,
                       size_t n_samples, const struct sdr_ofdm_sync *syncs,
                       const struct sdr_ofdm_segment *segments, size_t n_bursts,
                       const float *reference, size_t n_training, size_t period,
                       const float *twiddles, float *work, float *grid)
{
    const struct sdr_ofdm_layout copy = *given; /* No store can alias a copy. */
    const struct sdr_ofdm_layout *layout = &copy;
    int64_t counted = count_symbols(layout, origin, n_samples, syncs, segments, n_bursts);
    if (counted <= 0)
        return counted == 0;
    size_t total = (size_t)counted;
    size_t n = layout->fft_size;
    size_t width = layout->width;
    vc *lanes = aligned(work);
    vc *cells = lanes + 2 * n;
    vc *ramp = cells + width;
    size_t ramp_burst = SIZE_MAX;
    size_t b = SIZE_MAX; /* These four follow the symbol that was last put into a lane. */
    size_t symbol = 0;
    size_t end_symbol = 0;
    size_t place = 0;
    windows groups[2];
    /* Each round lists the windows of one group, and transforms those of the group before. */
    for (size_t first = 0; first < total + LANES; first += LANES) {
        windows *next = groups + first / LANES % 2;
        windows *now = groups + (first / LANES + 1) % 2;
        for (size_t lane = 0; lane < LANES; lane++) {
            if (first + lane < total) {
                symbol++;
                place = place + 1 < n_training + period ? place + 1 : n_training;
                while (symbol >= end_symbol) {
                    symbol = (size_t)segments[++b].first_symbol;
                    end_symbol = symbol + (size_t)segments[b].n_symbols;
                    place = symbol < n_training + period
                                ? symbol
                                : n_training + (symbol - n_training) % period;
                }
            }
            const struct sdr_ofdm_sync *sync = syncs + b;
            int64_t elapsed = (int64_t)(symbol * (n + layout->prefix)) + sync->slip;
            next->bursts[lane] = b;
            next->samples[lane] = x + 2 * (sync->window + elapsed - origin);
            next->reference[lane] = reference + 2 * width * place;
            next->phase[lane] = to_turn(sync->cfo_cycles * (double)elapsed);
            next->step[lane] = to_turn(sync->cfo_cycles);
            next->dc_re[lane] = sync->dc[0];
            next->dc_im[lane] = sync->dc[1];
            next->gain[lane] = sync->gain;
            prefetch(next->samples[lane], 2 * n - 1, 1);
        }
        if (!first)
            continue;
        load_windows(now, next, n, lanes);
        take_columns(layout, lane_fft(lanes, lanes + n, n, twiddles), cells);
        for (size_t lane = 0; lane < min_size(LANES, total + LANES - first); lane++) {
            if (now->bursts[lane] != ramp_burst) {
                ramp_burst = now->bursts[lane];
                make_ramp(layout, syncs + ramp_burst, segments[ramp_burst].rotation_rad, ramp);
            }
            for (size_t c = 0; c < width; c += LANES) {
                prefetch(grid + 2 * c, 2 * LANES * width, 2 * LANES);
                vc cell = fused_mul(cells[c + lane], ramp[c / LANES]);
                vc sent = load_complex(now->reference[lane] + 2 * c);
                store_complex(grid + 2 * c, fused_mulc(cell, sent));
            }
            grid += 2 * width;
        }
    }
    return 1;
}

int sdr_ofdm_remove_modulation(const struct sdr_ofdm_layout *layout, const float *grid,
                               const struct sdr_ofdm_segment *segments, size_t n_bursts,
                               const sdr_rows *sent, float *result)
{
    size_t width = layout->width;
    const int32_t *last_run = layout->runs + 2 * layout->n_runs;
    for (size_t b = 0; b < n_bursts; b++) {
        const float *symbols = row_at(sent, b);
        if (row_length(sent, b) < (size_t)segments[b].n_symbols * layout->n_data)
            return 0;
        for (int64_t r = 0; r < segments[b].n_symbols; r++) {
            for (size_t k = 0; k < 2 * width; k += LANES)
                store(result + k, load(grid + k));
            for (const int32_t *run = layout->runs; run < last_run; run += 2) {
                size_t length = (size_t)run[1];
                for (size_t k = 0; k < length; k += LANES) {
                    size_t at = 2 * ((size_t)run[0] + k);
                    vc cell = load_some_complex(grid + at, length - k);
                    vc symbol = load_some_complex(symbols + 2 * k, length - k);
                    store_some_complex(result + at, fused_mulc(cell, symbol), length - k);
                }
                symbols += 2 * length;
            }
            grid += 2 * width;
            result += 2 * width;
        }
    }
    return 1;
}
