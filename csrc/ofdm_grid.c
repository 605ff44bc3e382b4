#include "common/lane_fft.h"

void sdr_ofdm_fill(const sdr_ofdm_layout *layout, const float *symbols, size_t n_bursts,
                   size_t n_rows, const float *table, size_t period, size_t first, float *grid)
{
    size_t width = layout->width, n_data = layout->n_data;
    const int32_t *columns = layout->data_columns;
    for (size_t b = 0; b < n_bursts; b++)
        for (size_t r = 0; r < n_rows; r++, grid += 2 * width, symbols += 2 * n_data) {
            const float *known = table + 2 * width * ((first + r) % period);
            for (size_t k = 0; k < 2 * width; k += LANES)
                store(grid + k, load(known + k));
            UNROLL
            for (size_t i = 0; i < n_data; i++)
                memcpy(grid + 2 * columns[i], symbols + 2 * i, 2 * sizeof *grid);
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

void sdr_ofdm_transform(const sdr_ofdm_layout *layout, const float *x, int64_t origin,
                        const sdr_ofdm_lock *locks, size_t n_bursts, size_t first_row,
                        size_t n_rows, const float *sent, size_t burst_stride, size_t period,
                        size_t first_sent, const float *twiddles, float *work, float *grid)
{
    size_t n = layout->fft_size, width = layout->width, total = n_bursts * n_rows;
    vc *lanes = aligned(work);
    for (size_t first = 0; first < total; first += LANES) {
        float *out[LANES];
        for (size_t lane = 0; lane < LANES; lane++)
            out[lane] = grid + 2 * width * min_size(first + lane, total - 1);
        load_windows(layout, x, origin, locks, first, total, first_row, n_rows, lanes);
        store_rows(lane_fft(lanes, lanes + n, n, twiddles), layout->bins, layout->n_carriers, out);
    }
    for (size_t b = 0; b < n_bursts; b++) {
        float slope = (float)(2 * M_PI * (locks[b].delay - (double)locks[b].slip) / (double)n);
        for (size_t c = 0; c < width; c += LANES) {
            vc ramp = phasor_of_radians(load(layout->frequencies + c) * slope);
            vi used = LANE_INDEX < (int)layout->n_carriers - (int)c;
            for (size_t r = 0, place = first_sent % period; r < n_rows; r++) {
                float *at = grid + 2 * ((b * n_rows + r) * width + c);
                vc cell = load_complex(at);
                cell = (vc){vclamp((vf)((vi)cell.re & used), 1e4f),
                            vclamp((vf)((vi)cell.im & used), 1e4f)};
                vc known = load_complex(sent + 2 * ((b * burst_stride + place) * width + c));
                store_complex(at, cmulc(cmul(cell, ramp), known));
                place = place + 1 < period ? place + 1 : 0;
            }
        }
    }
}

void sdr_ofdm_equalise(const sdr_ofdm_layout *layout, const float *grid, size_t n_bursts,
                       size_t n_rows, const float *gains, size_t gain_rows, const float *turns,
                       float *row, float *symbols, size_t n_symbols)
{
    size_t width = layout->width;
    const int32_t *columns = layout->data_columns;
    for (size_t b = 0; b < n_bursts; b++) {
        size_t left = n_symbols;
        for (size_t r = 0; r < n_rows; r++, grid += 2 * width, turns += 2) {
            const float *row_gains = gains + 2 * width * (b * gain_rows + (gain_rows > 1 ? r : 0));
            for (size_t c = 0; c < layout->n_carriers; c += LANES) {
                vc gain = load_complex(row_gains + 2 * c);
                vc turn = phasor_of_radians(turns[0] + turns[1] * load(layout->frequencies + c));
                vc cell = cmulc(load_complex(grid + 2 * c), cmul(gain, turn));
                store_complex(row + 2 * c, cscale(cell, 1 / (cpower(gain) + 1e-12f)));
            }
            size_t count = min_size(layout->n_data, left);
            UNROLL
            for (size_t i = 0; i < count; i++)
                memcpy(symbols + 2 * i, row + 2 * columns[i], 2 * sizeof *row);
            symbols += 2 * count, left -= count;
        }
    }
}
