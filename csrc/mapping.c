enum { CHUNK = 256, MAX_BITS = 8, FETCH_AHEAD = 1024 };

INLINE size_t label_bits(const sdr_rows *points, size_t r)
{
    return (size_t)__builtin_ctzll(row_length(points, r));
}

/* The label of symbol k, which the row of n_bits may end within. */
INLINE size_t padded_label(const uint8_t *bits, size_t n_bits, size_t width, size_t k)
{
    size_t label = 0;
    for (size_t i = k * width; i < (k + 1) * width; i++)
        label = 2 * label + (i < n_bits && bits[i] & 1);
    return label;
}

INLINE void map_row(const uint8_t *bits, size_t n_bits, size_t width, const float *points,
                    float *symbols)
{
    size_t whole = n_bits / width;
    for (size_t first = 0; first < whole; first += CHUNK) {
        size_t count = min_size(CHUNK, whole - first);
        uint8_t labels[CHUNK]; /* A loop of their own can be vectorised. */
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
    if (whole * width < n_bits)
        memcpy(symbols, points + 2 * padded_label(bits, n_bits, width, whole), 2 * sizeof *points);
}

void sdr_map(const sdr_rows *bits, const sdr_rows *points, const sdr_rows *symbols)
{
    for (size_t r = 0; r < symbols->count; r++) {
        size_t width = label_bits(points, r);
        size_t n_bits = min_size(row_length(bits, r), row_length(symbols, r) * width);
        const uint8_t *x = row_at(bits, r);
        const float *table = row_at(points, r);
        float *y = row_at(symbols, r);
        switch (width) { /* A constant width unrolls the inner loop. */
        case 1: map_row(x, n_bits, 1, table, y); break;
        case 2: map_row(x, n_bits, 2, table, y); break;
        case 3: map_row(x, n_bits, 3, table, y); break;
        case 4: map_row(x, n_bits, 4, table, y); break;
        case 6: map_row(x, n_bits, 6, table, y); break;
        case 8: map_row(x, n_bits, 8, table, y); break;
        }
    }
}

/* How many quarter turns lead from points[0] to points[label]. */
static unsigned quarter_turns(const float *points, size_t label)
{
    const float *point = points + 2 * label;
    float re = point[0] * points[0] + point[1] * points[1];
    float im = point[1] * points[0] - point[0] * points[1];
    if (fabsf(re) > fabsf(im))
        return re > 0 ? 0 : 2;
    return im > 0 ? 1 : 3;
}

void sdr_map_differential(const sdr_rows *bits, const sdr_rows *points, const sdr_rows *symbols)
{
    for (size_t r = 0; r < symbols->count; r++) {
        size_t width = label_bits(points, r), n_bits = row_length(bits, r);
        size_t n = min_size(row_length(symbols, r), (n_bits + width - 1) / width + 1);
        const uint8_t *x = row_at(bits, r);
        const float *table = row_at(points, r);
        float *y = row_at(symbols, r);
        unsigned turns[4] = {0}, position = 0;
        float circle[8] = {0};
        for (size_t label = 0; label < min_size(row_length(points, r), 4); label++) {
            turns[label] = quarter_turns(table, label);
            memcpy(circle + 2 * turns[label], table + 2 * label, 2 * sizeof *table);
        }
        for (size_t k = 0; k < n; k++) {
            memcpy(y + 2 * k, circle + 2 * (position & 3), 2 * sizeof *y);
            if (width == 1)
                position += turns[padded_label(x, n_bits, 1, k)];
            else
                position += turns[padded_label(x, n_bits, 2, k)];
        }
    }
}

void sdr_phase_steps(const sdr_rows *symbols, const sdr_rows *points, const sdr_rows *steps)
{
    for (size_t r = 0; r < steps->count; r++) {
        size_t n = min_size(row_length(symbols, r), row_length(steps, r) + 1);
        const float *x = row_at(symbols, r);
        float *y = row_at(steps, r);
        vc reference = csplat(row_at(points, r));
        for (size_t k = 0; k + 1 < n; k += LANES) {
            vc before = load_some_complex(x + 2 * k, n - 1 - k);
            vc after = load_some_complex(x + 2 * k + 2, n - 1 - k);
            store_some_complex(y + 2 * k, cmul(cmulc(after, before), reference), n - 1 - k);
        }
    }
}

INLINE float in_series(float a, float b) { return a * (b / (a + b + 1e-30f)); }

void sdr_step_reliability(const sdr_rows *x, const sdr_rows *y)
{
    for (size_t r = 0; r < y->count; r++) {
        size_t n = min_size(row_length(x, r), row_length(y, r));
        const float *restrict ends = row_at(x, r);
        float *restrict steps = row_at(y, r);
        for (size_t k = 0; k + 1 < n; k++)
            steps[k] = in_series(ends[k], ends[k + 1]);
        if (n)
            steps[n - 1] = in_series(ends[n - 1], ends[0]);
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

void sdr_demap(const sdr_rows *symbols, const sdr_rows *reliability, const sdr_rows *points,
               const sdr_rows *soft)
{
    static const float UNKNOWN = 0;
    float weights[CHUNK];
    for (size_t r = 0; r < soft->count; r++) {
        size_t width = label_bits(points, r);
        size_t n = min_size(row_length(symbols, r), row_length(soft, r) / width);
        size_t period = row_length(reliability, r);
        const float *cycle = period ? row_at(reliability, r) : &UNKNOWN;
        period += !period;
        const float *x = row_at(symbols, r);
        float *y = row_at(soft, r);
        /* Chunks of whole periods can all use the same weights. */
        size_t whole = CHUNK / period * period;
        size_t chunk = whole ? whole : CHUNK;
        for (size_t first = 0; first < n; first += chunk) {
            size_t count = min_size(chunk, n - first);
            if (!first || !whole)
                unroll_cycle(cycle, period, first, count, weights);
            demap_any_chunk(x + 2 * first, count, weights, row_at(points, r), (int)width,
                            y + first * width);
        }
    }
}

void sdr_slice(const sdr_rows *symbols, const sdr_rows *points, const sdr_rows *bits)
{
    float weights[CHUNK], soft[MAX_BITS * CHUNK];
    for (size_t k = 0; k < CHUNK; k++)
        weights[k] = 1;
    for (size_t r = 0; r < bits->count; r++) {
        size_t width = label_bits(points, r);
        size_t n = min_size(row_length(symbols, r), row_length(bits, r) / width);
        const float *x = row_at(symbols, r);
        uint8_t *restrict y = row_at(bits, r);
        for (size_t first = 0; first < n; first += CHUNK) {
            size_t count = min_size(CHUNK, n - first);
            demap_any_chunk(x + 2 * first, count, weights, row_at(points, r), (int)width, soft);
            for (size_t k = 0; k < count * width; k++)
                *y++ = soft[k] < 0;
        }
    }
}
