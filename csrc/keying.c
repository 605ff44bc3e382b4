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

/* sizes = A, for a window that is padded to n points. x holds the window and has room for n items,
 * and `spare` for half as many. Both are overwritten. The even and the odd bins are each a
 * transform of half the length, which saves a pass over the padding. */
INLINE void padded_sizes(vc *x, vc *spare, size_t window, size_t n, const float *twiddles,
                         const float *half_twiddles, vf *sizes)
{
    size_t half = n / 2, folded = window > half ? window - half : 0, k = 0;
    for (; k < folded; k++) {
        vc gap = csub(x[k], x[half + k]);
        x[k] = cadd(x[k], x[half + k]);
        x[half + k] = fused_mul(gap, csplat(twiddles + 2 * k));
    }
    for (; k < min_size(window, half); k++)
        x[half + k] = fused_mul(x[k], csplat(twiddles + 2 * k));
    for (; k < half; k++)
        x[k] = x[half + k] = (vc){{0}, {0}};
    for (size_t odd = 0; odd < 2; odd++) {
        const vc *bins = lane_fft(x + odd * half, spare, half, half_twiddles);
        for (size_t b = 0; b < half; b++)
            sizes[2 * b + odd] = vsqrt(fused_power(bins[b]));
    }
}

/* Returns M[b] for each b < n, from A. Both arrays are overwritten. */
INLINE const vf *largest_sizes(vf *sizes, vf *other, size_t n, size_t spread)
{
    /* Each round widens the reach by up to what it has already, so a wide spread takes few. */
    for (size_t reach = 0; reach < spread;) {
        size_t hop = min_size(2 * reach + 1, spread - reach);
        for (size_t b = 0; b < n;) {
            /* The bins are taken in stretches within which neither neighbour wraps around. */
            size_t below = (b + n - hop % n) % n, above = (b + hop) % n;
            size_t end = b + min_size(n - b, min_size(n - below, n - above));
            for (; b < end; b++)
                other[b] = vmax(sizes[b], vmax(sizes[below++], sizes[above++]));
        }
        vf *widened = other;
        other = sizes;
        sizes = widened;
        reach += hop;
    }
    return sizes;
}

void sdr_tone_contrast(const float *x, const int64_t *starts, size_t n_frames, size_t window,
                       size_t n, const float *twiddles, const float *half_twiddles, float *work,
                       size_t first_bin, size_t n_bins, size_t spacing, size_t spread,
                       float *contrast)
{
    vc *one = aligned(work);
    vc *other = one + n;
    vf *own_sizes = (vf *)(other + n / 2);
    for (size_t f = 0; f < n_frames; f += LANES) {
        const float *rows[LANES];
        for (size_t lane = 0; lane < LANES; lane++)
            rows[lane] = x + 2 * starts[min_size(f + lane, n_frames - 1)];
        load_rows(rows, window, one);
        for (size_t next = f + LANES; next < min_size(f + 2 * LANES, n_frames); next += 2)
            prefetch(x + 2 * starts[next], 0, 2 * window);
        padded_sizes(one, other, window, n, twiddles, half_twiddles, own_sizes);
        const vf *sizes = largest_sizes(own_sizes, (vf *)one, n, spread);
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

INLINE moments moments_of(vf product, vf sum, vf energy, size_t n)
{
    return (moments){product, energy * (1 + ROUNDING_SHARE) - sum * sum * (1.f / n)};
}

INLINE moments correlate(const vf *x, const sdr_pattern *pattern)
{
    vf product = {0}, sum = {0}, energy = {0};
    for (size_t k = 0; k < pattern->n; k++) {
        product = fused(x[k], splat(pattern->values[k]), product);
        energy = fused(x[k], x[k], energy);
        sum += x[k];
    }
    return moments_of(product, sum, energy, pattern->n);
}

/* Correlates at GROUP successive places, which share most of their sums. Nothing is subtracted
 * from a sum, so a strong value leaves no rounding behind. The scatter is lowered by more than its
 * rounding, so that whatever passes `correlate` passes here too, wherever the group begins. */
enum { GROUP = 8 };
INLINE void screen_group(const vf *x, const sdr_pattern *pattern, moments result[GROUP])
{
    size_t n = pattern->n;
    if (n < GROUP) {
        for (int t = 0; t < GROUP; t++)
            result[t] = correlate(x + t, pattern);
        return;
    }
    vf product[GROUP] = {{0}}, sum = {0}, energy = {0};
    /* GCC would keep the sliding values in registers, and so push the sums out of them. */
    const volatile vf *values = x;
    for (size_t k = 0; k < n; k++) {
        vf weight = splat(pattern->values[k]);
        UNROLL
        for (int t = 0; t < GROUP; t++) {
            vf value = values[k + t];
            product[t] = fused(value, weight, product[t]);
            if (t == 0 && k >= GROUP - 1) {
                sum += value;
                energy = fused(value, value, energy);
            }
        }
    }
    /* Each place adds what it has before the shared values, and then what it has after them. */
    vf sums[GROUP], energies[GROUP];
    sums[GROUP - 1] = sum;
    energies[GROUP - 1] = energy;
    UNROLL
    for (int t = GROUP - 2; t >= 0; t--) {
        sums[t] = sums[t + 1] + x[t];
        energies[t] = fused(x[t], x[t], energies[t + 1]);
    }
    sum = energy = splat(0);
    float lowered = 1 - 4 * n * FLT_EPSILON;
    UNROLL
    for (int t = 0; t < GROUP; t++) {
        if (t) {
            sum += x[n + t - 1];
            energy = fused(x[n + t - 1], x[n + t - 1], energy);
        }
        result[t] = moments_of(product[t], sums[t] + sum, (energies[t] + energy) * lowered, n);
    }
}

INLINE vi is_over(moments m, float threshold)
{
    return m.product * m.product > threshold * threshold * m.scatter;
}

INLINE vi exceeds(moments m, float threshold)
{
    return is_over(m, threshold) & (m.scatter > FLT_MIN);
}

/* Judges one frame at LANES bins from `bin` on, and keeps the strongest match so far. `screened`
 * is what `screen_group` gave for it. */
INLINE void match_frame(const vf *x, size_t bin, moments screened, const sdr_pattern *word,
                        const sdr_pattern *whole, float screen, sdr_pattern_match *best)
{
    moments all = correlate(x, whole);
    if (!any(is_over(screened, word->threshold) | exceeds(all, whole->threshold)))
        return;
    moments part = correlate(x + whole->n - word->n, word);
    vi passes = exceeds(part, screen) &
                (exceeds(part, word->threshold) | exceeds(all, whole->threshold));
    if (!any(passes))
        return;
    vf strength = vmax(vabs(part.product), vabs(all.product));
    strength = choose(part.product < 0, 0.8f * strength, strength);
    for (int lane = 0; lane < LANES; lane++)
        if (passes[lane] && strength[lane] > best->strength)
            *best = (sdr_pattern_match){strength[lane],
                                        part.product[lane] / sqrtf(part.scatter[lane]),
                                        all.product[lane] / sqrtf(all.scatter[lane]), bin + lane};
}

/* Searches `count` places of a column, which has a bin in each lane. Their flags in is_wanted, and
 * their matches, lie `step` apart. */
INLINE void search_column(const vf *column, size_t count, size_t bin, size_t step,
                          const uint8_t *is_wanted, const sdr_pattern *word,
                          const sdr_pattern *whole, float screen, sdr_pattern_match *matches)
{
    for (size_t first = 0; first < count; first += GROUP) {
        while (!is_wanted[first * step])
            if (++first == count)
                return;
        moments group[GROUP];
        screen_group(column + first + whole->n - word->n, word, group);
        unsigned passed = 0;
        UNROLL
        for (int t = 0; t < GROUP; t++)
            passed |= any(is_over(group[t], screen)) << t;
        for (size_t k = first; passed && k < count; k++, passed >>= 1)
            if (passed & 1 && is_wanted[k * step])
                match_frame(column + k, bin, group[k - first], word, whole, screen,
                            matches + k * step);
    }
}

void sdr_find_pattern(const float *contrast, size_t n_frames, size_t n_bins, size_t step,
                      const uint8_t *is_wanted, const sdr_pattern *word, const sdr_pattern *whole,
                      float screen, float *work, sdr_pattern_match *matches)
{
    memset(matches, 0, n_frames * sizeof *matches);
    /* A column is copied out, since rows a power of two apart would fight over the cache. */
    vf *column = aligned(work);
    for (size_t f = 0; f < min_size(step, n_frames); f++) {
        size_t count = (n_frames - f + step - 1) / step, length = count + whole->n - 1;
        memset(column + length, 0, GROUP * sizeof *column);
        for (size_t bin = 0; bin < n_bins; bin += LANES) {
            for (size_t k = 0; k < length; k++) {
                const float *cells = contrast + (f + k * step) * n_bins + bin;
                column[k] = load_some(cells, n_bins - bin);
                prefetch(cells, MAX_LANES, 1);
            }
            search_column(column, count, bin, step, is_wanted + f, word, whole, screen,
                          matches + f);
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
        /* The carrier is that at a vector's first sample, times its turn within the vector. */
        vc within = phasor((vu)LANE_INDEX * turn);
        for (size_t m = 0; m < n;) {
            vc firsts = phasor(((vu)LANE_INDEX * LANES + (uint32_t)m) * turn);
            for (int v = 0; v < LANES && m < n; v++, m += LANES) {
                vc carrier = fused_mul(within, (vc){splat(firsts.re[v]), splat(firsts.im[v])});
                vc sample = csub(load_some_complex(in + 2 * m, n - m), offset);
                store_some_complex(out + 2 * m, fused_mulc(sample, carrier), n - m);
            }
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
