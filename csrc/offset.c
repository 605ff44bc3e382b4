enum { GOLAY = 128, PART = 16, PARTS = GOLAY / PART, CHUNK = 1024 };
enum { ROOM = CHUNK + GOLAY + 2 * MAX_LANES };

/* The parts are the pair of length 16 in turn, with these signs. */
static const float PART_SIGNS[PARTS] = {1, 1, 1, -1, 1, 1, -1, 1};

typedef struct {
    float a[ROOM], b[ROOM];
} __attribute__((aligned(64))) golay_pair;

/* Two doublings of the recursion that makes the pair. */
INLINE void quadruple(golay_pair *pair, const float *b, size_t k, size_t length)
{
    vf first = load(pair->a + k) + load(b + k + length);
    vf second = load(pair->a + k + 2 * length) - load(b + k + 3 * length);
    store(pair->a + k, first + second);
    store(pair->b + k, first - second);
}

INLINE vf sum_of_four(const float *x, size_t step)
{
    return load(x) + load(x + step) + (load(x + 2 * step) + load(x + 3 * step));
}

/* A row and its conjugate share their products, as each weighs its two halves alike. */
INLINE vf best_row(const vc parts[PARTS], const float *weights, size_t n_rows)
{
    vf best = {0};
    for (size_t row = 0; row < n_rows; row++) {
        vc even = {splat(0), splat(0)};
        vc odd = even;
        UNROLL
        for (size_t s = 0; s < PARTS / 2; s++, weights += 2) {
            vc early = cscale(parts[s], splat(PART_SIGNS[s]));
            vc late = cscale(parts[PARTS - 1 - s], splat(PART_SIGNS[PARTS - 1 - s]));
            even = cadd(even, cscale(cadd(early, late), splat(weights[0])));
            odd = cadd(odd, cscale(csub(early, late), splat(weights[1])));
        }
        best = vmax(best, cpower(even) + cpower(odd) + 2 * vabs(cmulc(even, odd).im));
    }
    return best;
}

size_t sdr_find_offset_golay(const float *x, size_t n_positions, const float *weights,
                             size_t n_rows, float threshold, int64_t *found, float *shares)
{
    /* No row's sum exceeds the parts' energy times its own, which rules out most positions. */
    float most_gain = 0;
    for (size_t row = 0; row < n_rows; row++) {
        float gain = 0;
        for (const float *w = weights + PARTS * row; w < weights + PARTS * (row + 1); w++)
            gain += 2 * *w * *w;
        most_gain = gain > most_gain ? gain : most_gain;
    }
    golay_pair re, im;
    float energy[ROOM] __attribute__((aligned(64))), pairs[ROOM] __attribute__((aligned(64)));
    size_t n_found = 0;
    for (size_t first = 0; first < n_positions; first += CHUNK) {
        size_t count = min_size(CHUNK, n_positions - first);
        size_t span = count + GOLAY - 1;
        for (size_t k = 0; k < span + 2 * LANES; k += LANES) {
            size_t at = min_size(k, span);
            vc received = load_some_complex(x + 2 * (first + at), span - at);
            store(re.a + k, received.re);
            store(im.a + k, received.im);
            store(energy + k, cpower(received));
        }
        for (size_t k = 0; k < span + LANES - 3; k += LANES) {
            quadruple(&re, re.a, k, 1);
            quadruple(&im, im.a, k, 1);
            store(energy + k, sum_of_four(energy + k, 1));
        }
        for (size_t k = 0; k < count + GOLAY - PART; k += LANES) {
            quadruple(&re, re.b, k, 4);
            quadruple(&im, im.b, k, 4);
            store(energy + k, sum_of_four(energy + k, 4));
        }
        for (size_t k = 0; k < count + GOLAY - 2 * PART; k += LANES) {
            vc a = {load(re.a + k), load(im.a + k)};
            vc b = {load(re.b + k + PART), load(im.b + k + PART)};
            prefetch(x + 2 * first, 2 * (span + k), 2 * LANES);
            store(pairs + k, cpower(a) + cpower(b));
            store(energy + k, load(energy + k) + load(energy + k + PART));
        }
        for (size_t k = 0; k < count; k += LANES) {
            vf least = sum_of_four(energy + k, 2 * PART) * (threshold * GOLAY);
            if (!any(sum_of_four(pairs + k, 2 * PART) * most_gain > least))
                continue;
            vc parts[PARTS];
            UNROLL
            for (size_t s = 0, at = k; s < PARTS; s++, at += PART)
                parts[s] = (vc){load((s % 2 ? re.b : re.a) + at), load((s % 2 ? im.b : im.a) + at)};
            vf best = best_row(parts, weights, n_rows);
            vi hit = best > least;
            for (size_t lane = 0; any(hit) && lane < min_size(LANES, count - k); lane++)
                if (hit[lane]) {
                    shares[n_found] = threshold * best[lane] / least[lane];
                    found[n_found++] = (int64_t)(first + k + lane);
                }
        }
    }
    return n_found;
}

void sdr_rotate_rows(const sdr_rows *x, const float *dc, const float *gains, const int64_t *steps,
                     float limit, const sdr_rows *y)
{
    for (size_t r = 0; r < y->count; r++) {
        const float *in = row_at(x, r);
        float *out = row_at(y, r);
        size_t n = row_length(y, r);
        uint64_t step = (uint64_t)steps[r];
        vu lanes = (vu)LANE_INDEX * (uint32_t)(step >> 32);
        for (size_t k = 0; k < n; k += LANES) {
            vc received = load_some_complex(in + 2 * k, n - k);
            vc rotation = cmul(csplat(gains + 2 * r), phasor(lanes + (uint32_t)(k * step >> 32)));
            vc rotated = cmul(csub(received, csplat(dc + 2 * r)), rotation);
            vc limited = {vclamp(rotated.re, limit), vclamp(rotated.im, limit)};
            store_some_complex(out + 2 * k, limited, n - k);
        }
    }
}
