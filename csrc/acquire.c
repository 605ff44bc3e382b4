enum { LAGS = 3, CHUNK = 768, MAX_WINDOW = 256, ROOM = CHUNK + MAX_WINDOW + 4 * MAX_LANES };

void sdr_remove_means(float *x, size_t n_blocks, size_t width)
{
    for (size_t block = 0; block < n_blocks; block++, x += 2 * width) {
        vc sum = load_complex(x);
        for (size_t k = LANES; k < width; k += LANES)
            sum = cadd(sum, load_complex(x + 2 * k));
        vf re = splat(lane_sum(sum.re) / (float)width), im = splat(lane_sum(sum.im) / (float)width);
        vf mean = zip_low(re, im);
        for (size_t k = 0; k < 2 * width; k += LANES)
            store(x + k, load(x + k) - mean);
    }
}

/* The on-time and the midway samples of LANES symbols, of which `left` exist. */
INLINE void load_halves(const float *halves, size_t left, vc *on, vc *mid)
{
    vc low = load_some_complex(halves, 2 * left), high = {splat(0), splat(0)};
    if (2 * left > LANES)
        high = load_some_complex(halves + 2 * LANES, 2 * left - LANES);
    *on = (vc){evens(low.re, high.re), evens(low.im, high.im)};
    *mid = (vc){odds(low.re, high.re), odds(low.im, high.im)};
}

/* sums[k] = the sum over i < n_terms and j < period of weights[i] * x[k + i * period + j]. */
INLINE void sum_periods(const float *x, const float *weights, size_t n_terms, size_t period,
                        size_t count, float *sums)
{
    for (size_t k = 0; k < count + period; k += 2 * LANES) {
        vf low = {0}, high = {0};
        for (size_t i = 0; i < n_terms; i++) {
            low += load(x + k + i * period) * weights[i];
            high += load(x + k + i * period + LANES) * weights[i];
        }
        store(sums + k, low), store(sums + k + LANES, high);
    }
    size_t run = 1; /* runs double in place, and the rest of the period is added from x's sums */
    float singles[ROOM];
    memcpy(singles, sums, (count + period + LANES) * sizeof *sums);
    for (; 2 * run <= period && run < 4; run *= 2)
        for (size_t k = 0; k < count + period; k += LANES)
            store(sums + k, load(sums + k) + load(sums + k + run));
    for (size_t k = 0; k < count; k += LANES) {
        vf total = {0};
        size_t j = 0;
        for (; j + run <= period; j += run)
            total += load(sums + k + j);
        for (; j < period; j++)
            total += load(singles + k + j);
        store(sums + k, total);
    }
}

void sdr_repetition_metric(const float *halves, size_t n_out, size_t period, const float *signs,
                           size_t n_repeats, float *metric)
{
    struct {
        float parts[4][ROOM], re[ROOM], im[ROOM], sum_re[ROOM], sum_im[ROOM], scale[ROOM];
    } __attribute__((aligned(64))) w = {0};
    float weights[LAGS + 1][MAX_WINDOW];
    size_t length = period * n_repeats;
    for (size_t lag = 0; lag <= LAGS; lag++)
        for (size_t i = 0; i + lag < n_repeats; i++)
            weights[lag][i] = signs[i] * signs[i + lag];
    for (size_t first = 0; first < n_out; first += CHUNK) {
        size_t count = min_size(CHUNK, n_out - first), span = count + length - 1;
        for (size_t k = 0; k < span; k += LANES) {
            vc on, mid;
            load_halves(halves + 4 * (first + k), span - k, &on, &mid);
            store(w.parts[0] + k, on.re), store(w.parts[1] + k, on.im);
            store(w.parts[2] + k, mid.re), store(w.parts[3] + k, mid.im);
            store(w.re + k, cpower(on) + cpower(mid));
        }
        sum_periods(w.re, weights[0], n_repeats, period, count, w.scale);
        for (size_t k = 0; k < count; k += LANES)
            store(w.scale + k, 1 / (load(w.scale + k) + 1e-30f));
        for (size_t lag = 1; lag <= LAGS; lag++) {
            for (size_t k = 0, later = lag * period; later < span; k += LANES, later += LANES) {
                vc sum = {splat(0), splat(0)};
                for (int half = 0; half < 4; half += 2) {
                    const float *re = w.parts[half], *im = w.parts[half + 1];
                    sum = cadd(sum, cmulc((vc){load(re + k), load(im + k)},
                                          (vc){load(re + later), load(im + later)}));
                }
                store(w.re + k, sum.re), store(w.im + k, sum.im);
            }
            sum_periods(w.re, weights[lag], n_repeats - lag, period, count, w.sum_re);
            sum_periods(w.im, weights[lag], n_repeats - lag, period, count, w.sum_im);
            float weight = (float)(length * length) / (float)(length - lag * period);
            for (size_t k = 0; k < count; k += LANES) {
                vc share = cscale((vc){load(w.sum_re + k), load(w.sum_im + k)}, load(w.scale + k));
                vf earlier = lag > 1 ? load_some(metric + first + k, count - k) : splat(0);
                store_some(metric + first + k, earlier + cpower(share) * weight, count - k);
            }
        }
    }
}

size_t sdr_local_peaks(const float *x, size_t n, size_t before, size_t after, float threshold,
                       int64_t *found)
{
    size_t n_found = 0;
    for (size_t k = before; k + after < n; k++) {
        if (k + LANES <= n && !any(load(x + k) > threshold)) {
            k += LANES - 1;
            continue;
        }
        if (!(x[k] > threshold))
            continue;
        size_t later = 1, earlier = 1;
        while (later <= after && x[k + later] <= x[k])
            later++;
        if (later > after) {
            while (earlier <= before && x[k - earlier] < x[k])
                earlier++;
            if (earlier > before)
                found[n_found++] = (int64_t)k;
        }
        if (before >= after) /* what lies between cannot be over x[k] */
            k += later - 1;
    }
    return n_found;
}

void sdr_symbol_tone(const float *halves, size_t n_rows, size_t width, size_t n_blocks,
                     size_t block_symbols, float *powers, float *tones)
{
    vf alternate = to_float(1 - (LANE_INDEX & 2));
    float scale = 1 / (float)block_symbols;
    for (size_t row = 0; row < n_rows; row++)
        for (size_t block = 0; block < n_blocks; block++, tones += 2) {
            const float *x = halves + 2 * (row * width + 2 * block * block_symbols);
            vf squares = {0}, products = {0};
            for (size_t k = 0; k < 4 * block_symbols; k += LANES) {
                squares += load(x + k) * load(x + k);
                products += load(x + k) * load(x + k + 2);
            }
            *powers++ = lane_sum(squares) * scale / 2;
            tones[0] = lane_sum(squares * alternate) * scale;
            tones[1] = -lane_sum(products * alternate) * scale;
        }
}

INLINE float magnitude(const float *spectrum, size_t bin)
{
    return sqrtf(spectrum[2 * bin] * spectrum[2 * bin] +
                 spectrum[2 * bin + 1] * spectrum[2 * bin + 1]);
}

INLINE void keep_strongest(const float *spectrum, size_t first, size_t end, vf *best, vi *where)
{
    for (size_t k = first; k < end; k += LANES) {
        vf power = cpower(load_some_complex(spectrum + 2 * k, end - k));
        *where = (vi)choose(power > *best, (vf)(LANE_INDEX + (int)k), (vf)*where);
        *best = vmax(*best, power);
    }
}

void sdr_strongest_bins(const float *spectra, size_t n_rows, size_t size, size_t reach,
                        double *bins, float *values)
{
    for (size_t row = 0; row < n_rows; row++, spectra += 2 * size) {
        vf best = {0};
        vi where = {0};
        keep_strongest(spectra, 0, reach + 1, &best, &where);
        keep_strongest(spectra, size - reach, size, &best, &where);
        int lane = 0;
        for (int i = 1; i < LANES; i++)
            lane = best[i] > best[lane] ? i : lane;
        size_t bin = (size_t)where[lane];
        float below = magnitude(spectra, bin ? bin - 1 : size - 1), peak = magnitude(spectra, bin);
        float above = magnitude(spectra, bin + 1 < size ? bin + 1 : 0);
        float bend = 2 * peak - below - above, shift = bend > 0 ? (above - below) / (2 * bend) : 0;
        bins[row] = (double)bin - (2 * bin > size ? (double)size : 0);
        bins[row] += shift > 0.5f ? 0.5f : shift < -0.5f ? -0.5f : shift;
        memcpy(values + 2 * row, spectra + 2 * bin, 2 * sizeof *values);
    }
}
