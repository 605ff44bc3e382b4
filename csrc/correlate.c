enum { TILE_VECTORS = 4, GOLAY = 128, GOLAY_CHUNK = 1024 };

/* Works on interleaved parts: x times the taps' real parts and x times their imaginary parts are
 * summed apart and combined once at the end, so the inner loop has no shuffle. */
INLINE void correlate_tile(const float *x, const float *taps, size_t n_taps, float *y, int vectors,
                           size_t floats_left)
{
    vf by_re[TILE_VECTORS] = {{0}}, by_im[TILE_VECTORS] = {{0}};
    for (size_t k = 0; k < n_taps; k++) {
        UNROLL
        for (int v = 0; v < vectors; v++) {
            vf parts = load_some(x + 2 * k + v * LANES, floats_left);
            by_re[v] += parts * taps[2 * k];
            by_im[v] += parts * taps[2 * k + 1];
        }
    }
#define PARTNER(i) ((i) ^ 1)
    vf sign = to_float(1 - 2 * (LANE_INDEX & 1));
    UNROLL
    for (int v = 0; v < vectors; v++) {
        vf crossed = SHUFFLE(vi, by_im[v], by_im[v], EACH_LANE(PARTNER, 0));
        store_some(y + v * LANES, by_re[v] + sign * crossed, floats_left);
    }
}

void sdr_correlate(const float *x, const float *taps, size_t n_taps, float *y, size_t n_out)
{
    size_t at = 0;
    for (; at + TILE_VECTORS * LANES <= 2 * n_out; at += TILE_VECTORS * LANES)
        correlate_tile(x + at, taps, n_taps, y + at, TILE_VECTORS, LANES);
    for (; at < 2 * n_out; at += LANES)
        correlate_tile(x + at, taps, n_taps, y + at, 1, 2 * n_out - at);
}

typedef struct {
    float a[GOLAY_CHUNK + GOLAY + MAX_LANES], b[GOLAY_CHUNK + GOLAY + MAX_LANES];
} __attribute__((aligned(64))) golay_pair;

/* The sequence's own recursion gives its correlation in seven additions a sample, not 127. This
 * is two of its doublings. */
INLINE void quadruple_golay(golay_pair *pair, const float *a, const float *b, size_t k, size_t part)
{
    vf first = load(a + k) + load(b + k + part);
    vf second = load(a + k + 2 * part) - load(b + k + 3 * part);
    store(pair->a + k, first + second);
    store(pair->b + k, first - second);
}

size_t sdr_find_golay(const float *x, size_t n_positions, float threshold, int64_t *found)
{
    golay_pair re, im;
    float energy[GOLAY_CHUNK + GOLAY + MAX_LANES] __attribute__((aligned(64)));
    size_t n_found = 0;
    for (size_t first = 0; first < n_positions; first += GOLAY_CHUNK) {
        size_t count = min_size(GOLAY_CHUNK, n_positions - first), span = count + GOLAY - 1;
        for (size_t k = 0; k < span + LANES; k += LANES) {
            vc heard = load_some_complex(x + 2 * (first + min_size(k, span)),
                                         span - min_size(k, span));
            store(re.a + k, heard.re), store(im.a + k, heard.im), store(energy + k, cpower(heard));
        }
        UNROLL
        for (size_t part = 1; part < GOLAY / 2; part *= 4) {
            span -= 3 * part;
            for (size_t k = 0; k < span; k += LANES) {
                quadruple_golay(&re, re.a, part == 1 ? re.a : re.b, k, part);
                quadruple_golay(&im, im.a, part == 1 ? im.a : im.b, k, part);
                float *e = energy + k;
                store(e, load(e) + load(e + part) + (load(e + 2 * part) + load(e + 3 * part)));
            }
        }
        for (size_t k = 0, half = GOLAY / 2; k < count; k += LANES) {
            vc sum = {load(re.a + k) + load(re.b + k + half), load(im.a + k) + load(im.b + k + half)};
            vi hit = cpower(sum) > (load(energy + k) + load(energy + k + half)) * (threshold * GOLAY);
            if (!any(hit))
                continue;
            for (size_t lane = 0; lane < min_size(LANES, count - k); lane++)
                if (hit[lane])
                    found[n_found++] = (int64_t)(first + k + lane);
        }
    }
    return n_found;
}
