#include "common/fused.h"
#include "common/lane_fft.h"

static int symbol_at(const uint8_t *symbols, int64_t count, int64_t k, int is_on_off)
{
    if (k >= 0 && k < count)
        return symbols[k] != 0;
    return !is_on_off && count && symbols[k < 0 ? 0 : count - 1];
}

/* Writes samples `from` to end - 1 of one burst. */
static void key_burst(const uint8_t *symbols, int64_t count, double sps, double deviation,
                      const float *table, size_t resolution, int64_t from, int64_t end, float *y)
{
    int is_on_off = deviation == 0;
    int64_t k = 0, sum = 0;
    unsigned pattern = 0;
    for (int i = -2; i <= 2; i++)
        pattern = pattern << 1 | symbol_at(symbols, count, i, is_on_off);
    double symbols_per_sample = 1 / sps;
    for (int64_t m = from; m < end; m += LANES, y += 2 * LANES) {
        vf values = {0};
        vu phases = {0};
        for (int lane = 0; lane < LANES; lane++) {
            double time = (m + lane + 0.5) * symbols_per_sample;
            for (; k + 1 <= time; k++) {
                sum += pattern & 4 ? 1 : -1;
                pattern = (pattern << 1 & 31) | symbol_at(symbols, count, k + 3, is_on_off);
            }
            double place = (time - k) * resolution;
            size_t whole = min_size((size_t)(int64_t)place, resolution - 1);
            const float *near = table + pattern * (resolution + 1) + whole;
            values[lane] = near[0] + (float)(place - whole) * (near[1] - near[0]);
            phases[lane] = to_turn(deviation * (sum + (double)values[lane]));
        }
        store_some_complex(y, is_on_off ? (vc){values, splat(0)} : phasor(phases), end - m);
    }
}

void sdr_key(const sdr_rows *symbols, const int64_t *starts, const int64_t *lengths, double sps,
             double deviation, const float *table, size_t resolution, int64_t first, size_t n,
             float *y)
{
    memset(y, 0, 2 * n * sizeof *y);
    for (size_t r = 0; r < symbols->count; r++) {
        int64_t from = first > starts[r] ? first - starts[r] : 0;
        int64_t room = first + (int64_t)n - starts[r];
        int64_t end = room < lengths[r] ? room : lengths[r];
        if (from < end)
            key_burst(row_at(symbols, r), row_length(symbols, r), sps, deviation, table, resolution,
                      from, end, y + 2 * (starts[r] + from - first));
    }
}

/* Returns M[b] for each b < n, from the transform. Both arrays are overwritten. */
INLINE const vf *largest_sizes(vc *bins, vc *spare, size_t n, size_t spread)
{
    vf *sizes = (vf *)spare;
    for (size_t b = 0; b < n; b++)
        sizes[b] = vsqrt(cpower(bins[b]));
    vf *other = (vf *)bins;
    /* Each round widens the reach by up to what it has already, so a wide spread takes few. */
    for (size_t reach = 0; reach < spread;) {
        size_t hop = min_size(2 * reach + 1, spread - reach);
        size_t below = (n - hop % n) % n, above = hop % n;
        for (size_t b = 0; b < n; b++) {
            other[b] = vmax(sizes[b], vmax(sizes[below], sizes[above]));
            below = below + 1 == n ? 0 : below + 1;
            above = above + 1 == n ? 0 : above + 1;
        }
        vf *widened = other;
        other = sizes;
        sizes = widened;
        reach += hop;
    }
    return sizes;
}

void sdr_tone_contrast(const float *x, const int64_t *starts, size_t n_frames, size_t window,
                       size_t n, const float *twiddles, float *work, size_t first_bin,
                       size_t n_bins, size_t spacing, size_t spread, float *contrast)
{
    vc *one = aligned(work);
    vc *other = one + n;
    for (size_t f = 0; f < n_frames; f += LANES) {
        const float *rows[LANES];
        for (size_t lane = 0; lane < LANES; lane++)
            rows[lane] = x + 2 * starts[min_size(f + lane, n_frames - 1)];
        load_rows(rows, window, one);
        memset(one + window, 0, (n - window) * sizeof *one);
        vc *bins = lane_fft(one, other, n, twiddles);
        const vf *sizes = largest_sizes(bins, bins == one ? other : one, n, spread);
        size_t low = first_bin, high = (first_bin + spacing) % n;
        for (size_t i = 0; i < n_bins; i += LANES) {
            vf square[LANES];
            UNROLL
            for (size_t k = 0; k < LANES; k++) {
                square[k] = spacing ? sizes[high] - sizes[low] : sizes[low];
                low = low + 1 == n ? 0 : low + 1;
                high = high + 1 == n ? 0 : high + 1;
            }
            transpose(square);
            UNROLL
            for (size_t lane = 0; lane < LANES; lane++)
                if (f + lane < n_frames)
                    store_some(contrast + (f + lane) * n_bins + i, square[lane], n_bins - i);
        }
    }
}

typedef struct {
    vf product, scatter; /* Pearson's correlation is product / sqrt(scatter). */
} moments;

/* The scatter of a steady tone is all rounding, so this share of its energy is added. */
#define ROUNDING_SHARE 1e-5f

/* Correlates GROUP vectors at once, since one alone would wait for its own sums. */
enum { GROUP = 4 };
INLINE void correlate_group(const float *x, size_t stride, size_t left, const sdr_pattern *pattern,
                            int vectors, moments *result)
{
    vf product[GROUP] = {{0}}, sum[GROUP] = {{0}}, energy[GROUP] = {{0}};
    for (size_t k = 0; k < pattern->n; k++, x += stride) {
        vf weight = splat(pattern->values[k]);
        UNROLL
        for (int v = 0; v < vectors; v++) {
            vf value = vectors == 1 ? load_some(x, left) : load(x + v * LANES);
            product[v] = fused(value, weight, product[v]);
            energy[v] = fused(value, value, energy[v]);
            sum[v] += value;
        }
    }
    UNROLL
    for (int v = 0; v < vectors; v++) {
        vf of_mean = sum[v] * sum[v] * (1.f / pattern->n);
        result[v] = (moments){product[v], energy[v] * (1 + ROUNDING_SHARE) - of_mean};
    }
}

INLINE vi exceeds(moments m, float threshold)
{
    return (m.product * m.product > threshold * threshold * m.scatter) & (m.scatter > FLT_MIN);
}

void sdr_find_pattern(const float *contrast, size_t n_frames, size_t n_bins, size_t step,
                      const sdr_pattern *word, const sdr_pattern *whole, float screen,
                      sdr_pattern_match *matches)
{
    memset(matches, 0, n_frames * sizeof *matches);
    size_t cells = n_frames * n_bins, stride = step * n_bins;
    const float *of_word = contrast + (whole->n - word->n) * stride;
    for (size_t cell = 0; cell < cells;) {
        moments words[GROUP], all;
        int vectors = cells - cell >= GROUP * LANES ? GROUP : 1;
        if (vectors == GROUP)
            correlate_group(of_word + cell, stride, 0, word, GROUP, words);
        else
            correlate_group(of_word + cell, stride, cells - cell, word, 1, words);
        for (int v = 0; v < vectors; v++, cell += LANES) {
            vi passes = exceeds(words[v], screen);
            if (!any(passes))
                continue;
            correlate_group(contrast + cell, stride, cells - cell, whole, 1, &all);
            passes &= exceeds(words[v], word->threshold) | exceeds(all, whole->threshold);
            if (!any(passes))
                continue;
            vf strength = vmax(vabs(words[v].product), vabs(all.product));
            strength = choose(words[v].product < 0, 0.8f * strength, strength);
            for (int lane = 0; lane < LANES; lane++) {
                if (!passes[lane] || strength[lane] <= matches[(cell + lane) / n_bins].strength)
                    continue;
                matches[(cell + lane) / n_bins] = (sdr_pattern_match){
                    strength[lane], words[v].product[lane] / sqrtf(words[v].scatter[lane]),
                    all.product[lane] / sqrtf(all.scatter[lane]), (cell + lane) % n_bins};
            }
        }
    }
}

void sdr_tune_rows(const sdr_rows *x, const double *cycles, const float *dc, const sdr_rows *y)
{
    for (size_t r = 0; r < y->count; r++) {
        const float *in = row_at(x, r);
        float *out = row_at(y, r);
        size_t n = row_length(y, r);
        uint32_t turn = to_turn(cycles[r]);
        vc offset = csplat(dc + 2 * r);
        for (size_t m = 0; m < n; m += LANES) {
            vc carrier = phasor(((vu)LANE_INDEX + (uint32_t)m) * turn);
            vc sample = csub(load_some_complex(in + 2 * m, n - m), offset);
            store_some_complex(out + 2 * m, cmulc(sample, carrier), n - m);
        }
    }
}

/* sums[b] = P[b], with a block in each lane. */
INLINE void block_powers(const float *rows[LANES], size_t transforms, size_t n,
                         const float *twiddles, vc *one, vc *other, vf *sums)
{
    vc dc = {{0}, {0}};
    memset(sums, 0, n * sizeof *sums);
    for (size_t t = 0; t < transforms; t++) {
        load_rows(rows, n, one);
        const vc *bins = lane_fft(one, other, n, twiddles);
        for (size_t b = 0; b < n; b++)
            sums[b] += cpower(bins[b]);
        dc = cadd(dc, bins[0]);
        for (size_t lane = 0; lane < LANES; lane++)
            rows[lane] += 2 * n;
    }
    sums[0] = vmax(sums[0] - cpower(dc) * (1.f / transforms), splat(0));
}

void sdr_band_shares(const float *x, const int64_t *starts, size_t n_blocks, size_t transforms,
                     size_t n, size_t span, const float *twiddles, float *work, float *powers,
                     float *shares)
{
    vc *one = aligned(work);
    vf *sums = (vf *)(one + 2 * n);
    size_t stride = n_blocks + MAX_LANES;
    for (size_t k = 0; k < n_blocks; k += LANES) {
        const float *rows[LANES];
        for (size_t lane = 0; lane < LANES; lane++)
            rows[lane] = x + 2 * starts[min_size(k + lane, n_blocks - 1)];
        block_powers(rows, transforms, n, twiddles, one, one + n, sums);
        for (size_t b = 0; b < n; b++)
            store(powers + b * stride + k, sums[b]);
    }
    for (size_t k = 0; k + span <= n_blocks; k += LANES) {
        size_t left = n_blocks - span + 1 - k;
        vf total = splat(FLT_MIN), most = {0};
        for (size_t b = 0; b < n; b++) {
            sums[b] = splat(0);
            for (size_t i = 0; i < span; i++)
                sums[b] += load_some(powers + b * stride + k + i, left);
            total += sums[b];
        }
        for (size_t b = 0; b < n; b++)
            most = vmax(most, sums[b ? b - 1 : n - 1] + sums[b] + sums[b + 1 < n ? b + 1 : 0]);
        store_some(shares + k, most / total, left);
    }
}
