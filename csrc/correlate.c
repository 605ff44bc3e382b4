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

/* The sequence's own recursion gives its correlation in seven additions a sample, not 127. */
INLINE void double_golay(golay_pair *pair, size_t k, size_t half)
{
    vf a = load(pair->a + k), b = load(pair->b + k + half);
    store(pair->a + k, a + b);
    store(pair->b + k, a - b);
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
            store(re.a + k, heard.re), store(re.b + k, heard.re);
            store(im.a + k, heard.im), store(im.b + k, heard.im);
            store(energy + k, cpower(heard));
        }
        for (size_t half = 1; half < GOLAY; half *= 2) {
            span -= half;
            for (size_t k = 0; k < span; k += LANES) {
                double_golay(&re, k, half);
                double_golay(&im, k, half);
                store(energy + k, load(energy + k) + load(energy + k + half));
            }
        }
        for (size_t k = 0; k < count; k += LANES) {
            vf power = cpower((vc){load(re.a + k), load(im.a + k)});
            vi hit = power > load(energy + k) * (threshold * GOLAY);
            if (!any(hit))
                continue;
            for (size_t lane = 0; lane < min_size(LANES, count - k); lane++)
                if (hit[lane])
                    found[n_found++] = (int64_t)(first + k + lane);
        }
    }
    return n_found;
}
