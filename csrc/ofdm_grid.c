#include "common/lane_fft.h"

void sdr_ofdm_fill(const sdr_ofdm_layout *layout, const float *symbols, size_t n_bursts,
                   size_t n_rows, const float *table, size_t period, size_t first, float *grid)
{
    size_t width = layout->width;
    for (size_t b = 0; b < n_bursts; b++)
        for (size_t r = 0, place = first % period; r < n_rows; r++, grid += 2 * width) {
            for (size_t k = 0; k < 2 * width; k += LANES)
                store(grid + k, load(table + 2 * width * place + k));
            for (const int32_t *run = layout->runs; run < layout->runs + 2 * layout->n_runs; run += 2) {
                size_t floats = 2 * (size_t)run[1];
                for (size_t k = 0; k < floats; k += LANES)
                    store_some(grid + 2 * run[0] + k, load_some(symbols + k, floats - k), floats - k);
                symbols += floats;
            }
            place = place + 1 < period ? place + 1 : 0;
        }
}

void sdr_ofdm_synthesise(const sdr_ofdm_layout *layout, const float *grid, size_t n_bursts,
                         size_t n_rows, float gain, const float *twiddles, float *work, float *y,
                         size_t burst_stride)
{
    size_t n = layout->fft_size, prefix = layout->prefix, total = n_bursts * n_rows;
    vc *lanes = aligned(work), *cells = lanes + 2 * n;
    for (size_t first = 0; first < total; first += LANES) {
        const float *in[LANES];
        float *prefixes[LANES], *bodies[LANES];
        for (size_t lane = 0; lane < LANES; lane++) { /* spare lanes repeat the last row */
            size_t row = min_size(first + lane, total - 1);
            in[lane] = grid + 2 * layout->width * row;
            prefixes[lane] = y + 2 * (row / n_rows * burst_stride + row % n_rows * (n + prefix));
            bodies[lane] = prefixes[lane] + 2 * prefix;
        }
        load_rows(in, layout->n_carriers, cells);
        memset(lanes, 0, n * sizeof *lanes);
        for (size_t c = 0; c < layout->n_carriers; c++) { /* mirrored bins invert the transform */
            size_t bin = (size_t)layout->bins[c];
            lanes[bin ? n - bin : 0] = cscale(cells[c], splat(gain));
        }
        vc *samples = lane_fft(lanes, lanes + n, n, twiddles);
        store_rows(samples + n - prefix, NULL, prefix, prefixes);
        store_rows(samples, NULL, n, bodies);
    }
}

enum { FRESH_PHASOR = 16 }; /* samples that a phasor is turned through before it is made anew */

/* The rows from `first` on, one in each lane, at baseband and unit level. */
INLINE void load_windows(const sdr_ofdm_layout *layout, const float *x, int64_t origin,
                         const sdr_ofdm_lock *locks, size_t first, size_t total, size_t first_row,
                         size_t n_rows, vc *lanes)
{
    size_t n = layout->fft_size, b = first / n_rows, r = first % n_rows;
    const float *in[LANES];
    vu phase = {0}, step = {0};
    float dc_re[LANES], dc_im[LANES], gains[LANES];
    for (size_t lane = 0; lane < LANES; lane++) {
        const sdr_ofdm_lock *lock = locks + b;
        int64_t elapsed = (int64_t)((first_row + r) * (n + layout->prefix)) + lock->slip;
        in[lane] = x + 2 * (lock->window + elapsed - origin);
        phase[lane] = to_turn(lock->cfo * (double)elapsed), step[lane] = to_turn(lock->cfo);
        dc_re[lane] = lock->dc_re, dc_im[lane] = lock->dc_im, gains[lane] = lock->gain;
        if (first + lane + 1 < total && ++r == n_rows)
            b++, r = 0;
    }
    load_rows(in, n, lanes);
    vc advance = phasor(step), dc = {load(dc_re), load(dc_im)};
    for (size_t k = 0; k < n; k += FRESH_PHASOR) {
        vc turn = cscale(phasor(phase + step * (uint32_t)k), load(gains));
        for (size_t i = k; i < min_size(k + FRESH_PHASOR, n); i++) {
            lanes[i] = cmulc(csub(lanes[i], dc), turn);
            turn = cmul(turn, advance);
        }
    }
}

/* Takes the delay and what was sent out of one row. `ramp` is remade for each new burst. */
INLINE void strip_row(const sdr_ofdm_layout *layout, const sdr_ofdm_lock *new_lock, vc *ramp,
                      const float *sent, float *row)
{
    for (size_t c = 0; c < layout->width; c += LANES, ramp++) {
        if (new_lock) {
            double delay = new_lock->delay - (double)new_lock->slip;
            float slope = (float)(2 * M_PI * delay / (double)layout->fft_size);
            *ramp = phasor_of_radians(load(layout->frequencies + c) * slope);
        }
        vi used = LANE_INDEX < (int)layout->n_carriers - (int)c;
        vc cell = load_complex(row + 2 * c);
        cell = (vc){vclamp((vf)((vi)cell.re & used), 1e4f), vclamp((vf)((vi)cell.im & used), 1e4f)};
        store_complex(row + 2 * c, cmulc(cmul(cell, *ramp), load_complex(sent + 2 * c)));
    }
}

void sdr_ofdm_transform(const sdr_ofdm_layout *given, const float *x, int64_t origin,
                        const sdr_ofdm_lock *locks, size_t n_bursts, size_t first_row,
                        size_t n_rows, const float *sent, size_t burst_stride, size_t period,
                        size_t first_sent, const float *twiddles, float *work, float *grid)
{
    const sdr_ofdm_layout copy = *given, *layout = &copy; /* so that no store can alias it */
    size_t n = layout->fft_size, width = layout->width, total = n_bursts * n_rows;
    vc *lanes = aligned(work), *ramp = lanes + 2 * n;
    for (size_t first = 0, b = 0, r = 0, place = first_sent % period; first < total; first += LANES) {
        float *out[LANES];
        for (size_t lane = 0; lane < LANES; lane++)
            out[lane] = grid + 2 * width * min_size(first + lane, total - 1);
        load_windows(layout, x, origin, locks, first, total, first_row, n_rows, lanes);
        store_rows(lane_fft(lanes, lanes + n, n, twiddles), layout->bins, layout->n_carriers, out);
        for (size_t lane = 0; lane < min_size(LANES, total - first); lane++) {
            const float *known = sent + 2 * width * (b * burst_stride + place);
            strip_row(layout, r ? NULL : locks + b, ramp, known, out[lane]);
            place = place + 1 < period ? place + 1 : 0;
            if (++r == n_rows)
                b++, r = 0, place = first_sent % period;
        }
    }
}

enum { CACHED_ROWS = 16 };

/* `count` data columns from column c on, down n_rows rows. Row r goes to y + r * n_data, of which
 * `room` symbols are wanted. */
INLINE void equalise_columns(const sdr_ofdm_layout *layout, size_t c, size_t count, size_t n_rows,
                             const float *grid, const float *gains, size_t gain_stride,
                             const float *turns, size_t n_data, float *y, size_t room)
{
    size_t width = layout->width;
    vf frequency = load_some(layout->frequencies + c, width - c);
    vc inverse = {splat(0), splat(0)};
    for (size_t r = 0; r < n_rows && r * n_data < room; r++) {
        if (!r || gain_stride) {
            inverse = load_some_complex(gains + 2 * (r * gain_stride + c), width - c);
            inverse = cscale(inverse, 1 / (cpower(inverse) + 1e-12f));
        }
        vc turn = phasor_of_radians(turns[2 * r] + turns[2 * r + 1] * frequency);
        vc cell = cmulc(load_some_complex(grid + 2 * (r * width + c), width - c), cmul(inverse, turn));
        store_some_complex(y + 2 * r * n_data, cell, min_size(count, room - r * n_data));
    }
}

void sdr_ofdm_equalise(const sdr_ofdm_layout *layout, const float *grid, size_t n_bursts,
                       size_t n_rows, const float *gains, size_t gain_rows, const float *turns,
                       float *symbols, size_t n_symbols)
{
    size_t width = layout->width, n_data = 0, gain_stride = gain_rows > 1 ? width : 0;
    const int32_t *runs_end = layout->runs + 2 * layout->n_runs;
    for (const int32_t *run = layout->runs; run < runs_end; run += 2)
        n_data += (size_t)run[1];
    for (size_t b = 0; b < n_bursts; b++, symbols += 2 * n_symbols)
        for (size_t top = 0; top < n_rows; top += CACHED_ROWS) {
            size_t row = b * n_rows + top, at = top * n_data;
            for (const int32_t *run = layout->runs; run < runs_end; at += (size_t)run[1], run += 2)
                for (size_t k = 0; k < (size_t)run[1] && at + k < n_symbols; k += LANES)
                    equalise_columns(layout, (size_t)run[0] + k, (size_t)run[1] - k,
                                     min_size(CACHED_ROWS, n_rows - top), grid + 2 * row * width,
                                     gains + 2 * (gain_stride ? row : b) * width, gain_stride,
                                     turns + 2 * row, n_data, symbols + 2 * (at + k),
                                     n_symbols - at - k);
        }
}
