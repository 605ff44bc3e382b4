enum { CHUNK = 256, MAX_BITS = 8, FETCH_AHEAD = 1024 };

INLINE void map_rows(const uint8_t *bits, size_t n_rows, size_t n_bits, size_t width,
                     const float *points, float *symbols)
{
    size_t whole = n_bits / width;
    for (size_t row = 0; row < n_rows; row++, bits += n_bits) {
        for (size_t first = 0; first < whole; first += CHUNK) {
            size_t count = min_size(CHUNK, whole - first);
            uint8_t labels[CHUNK]; /* a loop of their own can be vectorised */
            for (size_t k = 0; k < count; k++) {
                uint8_t label = 0;
                UNROLL
                for (size_t i = 0; i < width; i++)
                    label = (uint8_t)(2 * label + (bits[(first + k) * width + i] & 1));
                labels[k] = label;
            }
            UNROLL
            for (size_t k = 0; k < count; k++, symbols += 2)
                memcpy(symbols, points + 2 * labels[k], 2 * sizeof *points);
        }
        if (whole * width < n_bits) {
            size_t label = 0;
            for (size_t k = whole * width; k < (whole + 1) * width; k++)
                label = 2 * label + (k < n_bits && bits[k] & 1);
            memcpy(symbols, points + 2 * label, 2 * sizeof *points);
            symbols += 2;
        }
    }
}

void sdr_map(const uint8_t *bits, size_t n_rows, size_t n_bits, int bits_per_symbol,
             const float *points, float *symbols)
{
    switch (bits_per_symbol) { /* a constant width unrolls the inner loop */
    case 1: map_rows(bits, n_rows, n_bits, 1, points, symbols); break;
    case 2: map_rows(bits, n_rows, n_bits, 2, points, symbols); break;
    case 4: map_rows(bits, n_rows, n_bits, 4, points, symbols); break;
    case 6: map_rows(bits, n_rows, n_bits, 6, points, symbols); break;
    default: map_rows(bits, n_rows, n_bits, (size_t)bits_per_symbol, points, symbols);
    }
}

/* soft[bit] = weight * (the least cost of a label with that bit set - the least with it clear). */
INLINE void compare_labels(const vf *cost, int bits, vf weight, vf *soft)
{
    UNROLL
    for (int bit = 0; bit < bits; bit++) {
        int mask = 1 << (bits - 1 - bit);
        vf best[2] = {cost[0], cost[mask]};
        UNROLL
        for (int label = 1; label < 1 << bits; label++)
            best[!!(label & mask)] = vmin(best[!!(label & mask)], cost[label]);
        soft[bit] = vclamp((best[1] - best[0]) * weight, 1e20f);
    }
}

/* Costs are |y - point|^2 less |y|^2, which all labels share and which would swamp a large y. */
INLINE void demap_axis(vf y, vf weight, const float *points, int bits, vf *soft)
{
    vf cost[1 << MAX_BITS / 2];
    UNROLL
    for (int label = 0; label < 1 << bits; label++) {
        float level = points[2 * label + 1];
        cost[label] = level * level - 2 * level * y;
    }
    compare_labels(cost, bits, weight, soft);
}

INLINE void demap_plane(vc y, vf weight, const float *points, int bits, vf *soft)
{
    vf cost[8];
    UNROLL
    for (int label = 0; label < 1 << bits; label++) {
        float re = points[2 * label], im = points[2 * label + 1];
        cost[label] = re * re + im * im - 2 * re * y.re - 2 * im * y.im;
    }
    compare_labels(cost, bits, weight, soft);
}

/* y[0], y[1], y[2] = the items of a, b and c in turn. An item is a single float, or a pair. */
#define SOURCE(i, size) ((i) / (size) % 3)
#define PLACE(i, size) ((i) / (size) / 3 * (size) + (i) % (size))
#define FROM_TWO(i, size) (PLACE(i, size) + (SOURCE(i, size) == 1) * LANES)
#define FROM_THIRD(i, size) (SOURCE(i, size) == 2 ? PLACE(i, size) + LANES : (i) % LANES)
#define SINGLE_TWO(i) FROM_TWO(i, 1)
#define SINGLE_THIRD(i) FROM_THIRD(i, 1)
#define PAIR_TWO(i) FROM_TWO(i, 2)
#define PAIR_THIRD(i) FROM_THIRD(i, 2)
#define WOVEN(a, b, c, item, first) \
    SHUFFLE(vi, SHUFFLE(vi, a, b, EACH_LANE(item##_TWO, first)), c, EACH_LANE(item##_THIRD, first))
#define WEAVE(y, a, b, c, item)                                               \
    ((y)[0] = WOVEN(a, b, c, item, 0), (y)[1] = WOVEN(a, b, c, item, LANES), \
     (y)[2] = WOVEN(a, b, c, item, 2 * LANES))

/* From a vector per bit to the bits of each symbol side by side. */
INLINE void store_bits(vf *planes, int bits, float *soft, size_t left)
{
    int doubled = bits % 3 ? bits : 1;
    if (bits == 3) {
        vf a = planes[0], b = planes[1], c = planes[2];
        WEAVE(planes, a, b, c, SINGLE);
    } else if (bits == 6) {
        vf a = planes[0], b = planes[1], c = planes[2], d = planes[3], e = planes[4], f = planes[5];
        WEAVE(planes, zip_low(a, b), zip_low(c, d), zip_low(e, f), PAIR);
        WEAVE(planes + 3, zip_high(a, b), zip_high(c, d), zip_high(e, f), PAIR);
    }
    UNROLL
    for (int round = 1; round < doubled; round *= 2) {
        vf zipped[MAX_BITS];
        UNROLL
        for (int i = 0; i < bits / 2; i++) {
            zipped[2 * i] = zip_low(planes[i], planes[i + bits / 2]);
            zipped[2 * i + 1] = zip_high(planes[i], planes[i + bits / 2]);
        }
        memcpy(planes, zipped, bits * sizeof *planes);
    }
    UNROLL
    for (size_t i = 0; i < (size_t)bits; i++)
        if (i * LANES < left * bits)
            store_some(soft + i * LANES, planes[i], left * bits - i * LANES);
}

INLINE void demap_chunk(const float *symbols, size_t n, const float *weights,
                        const float *restrict points, int bits, float *restrict soft)
{
    for (size_t k = 0; k < n; k += LANES) {
        prefetch(symbols + 2 * k, FETCH_AHEAD, 2 * LANES);
        vc y = load_some_complex(symbols + 2 * k, n - k);
        vf weight = load_some(weights + k, n - k), planes[MAX_BITS];
        if (bits % 2) {
            demap_plane(y, weight, points, bits, planes);
        } else {
            demap_axis(y.re, weight, points, bits / 2, planes);
            demap_axis(y.im, weight, points, bits / 2, planes + bits / 2);
        }
        store_bits(planes, bits, soft + k * bits, n - k);
    }
}

static void demap_any_chunk(const float *symbols, size_t n, const float *weights,
                            const float *points, int bits, float *soft)
{
    switch (bits) {
    case 1: demap_chunk(symbols, n, weights, points, 1, soft); break;
    case 2: demap_chunk(symbols, n, weights, points, 2, soft); break;
    case 3: demap_chunk(symbols, n, weights, points, 3, soft); break;
    case 4: demap_chunk(symbols, n, weights, points, 4, soft); break;
    case 6: demap_chunk(symbols, n, weights, points, 6, soft); break;
    case 8: demap_chunk(symbols, n, weights, points, 8, soft); break;
    }
}

/* weights[k] = cycle[(first + k) % period], for k < n. */
static void unroll_cycle(const float *cycle, size_t period, size_t first, size_t n, float *weights)
{
    size_t at = first % period, head = min_size(n, period - at), filled = min_size(n, period);
    memcpy(weights, cycle + at, head * sizeof *cycle);
    memcpy(weights + head, cycle, (filled - head) * sizeof *cycle);
    for (; filled < n; filled *= 2)
        memcpy(weights + filled, weights, min_size(filled, n - filled) * sizeof *cycle);
}

void sdr_demap(const float *symbols, size_t stride, size_t n_rows, size_t n,
               const float *reliability, size_t period, const float *points, int bits_per_symbol,
               float *soft)
{
    float weights[CHUNK];
    /* Chunks of whole periods can all use the same weights. */
    size_t whole = period <= CHUNK ? CHUNK / period * period : 0, chunk = whole ? whole : CHUNK;
    for (size_t row = 0; row < n_rows; row++)
        for (size_t first = 0; first < n; first += chunk) {
            size_t count = min_size(chunk, n - first), at = row * n + first;
            const float *in = symbols + 2 * (row * stride + first);
            float *out = soft + at * (size_t)bits_per_symbol;
            if (!first || !whole)
                unroll_cycle(reliability + row * period, period, first, count, weights);
            demap_any_chunk(in, count, weights, points, bits_per_symbol, out);
        }
}

void sdr_slice(const float *symbols, size_t stride, size_t n_rows, size_t n, const float *points,
               int bits_per_symbol, uint8_t *restrict bits)
{
    float weights[CHUNK], soft[MAX_BITS * CHUNK];
    for (size_t k = 0; k < CHUNK; k++)
        weights[k] = 1;
    for (size_t row = 0; row < n_rows; row++)
        for (size_t first = 0; first < n; first += CHUNK) {
            size_t count = min_size(CHUNK, n - first);
            demap_any_chunk(symbols + 2 * (row * stride + first), count, weights, points,
                            bits_per_symbol, soft);
            for (size_t k = 0; k < count * (size_t)bits_per_symbol; k++)
                *bits++ = soft[k] < 0;
        }
}
