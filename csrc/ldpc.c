#include "common/quantise.h"
#include "common/shorts.h"

enum { COLUMNS = 24, MAX_LAYERS = 12, MAX_BLOCKS = 88, PADDED_Z = 96 };
enum { MAX_VECTORS = PADDED_Z / WIDTH, MAX_LENGTH = COLUMNS * PADDED_Z };
/* Soft bits are whole numbers, UNIT to a natural log. The limits keep any sum within 16 bits. */
enum { UNIT = 16, OFFSET = 7, MAX_INPUT = 1500, MAX_MESSAGE = 2047, CERTAIN = 6000 };
/* A word's mean size is brought within these, so a wrong noise estimate does little harm. */
enum { LEAST_MEAN = 24, MOST_MEAN = 256 };

INLINE void add_bits(uint8_t *restrict sum, const uint8_t *restrict bits)
{
    for (size_t r = 0; r < PADDED_Z; r++)
        sum[r] ^= bits[r];
}

static void encode_word(const int8_t *shifts, size_t n_layers, size_t z, const uint8_t *data,
                        uint8_t *parity)
{
    uint8_t sums[MAX_LAYERS][PADDED_Z] = {{0}}, twice[2 * PADDED_Z] = {0};
    uint8_t first[PADDED_Z] = {0}, stair[PADDED_Z] = {0};
    size_t n_data = COLUMNS - n_layers;
    for (size_t column = 0; column <= n_data; column++) {
        /* In the sum of all layers the staircase cancels, and the first parity column is left. */
        for (size_t layer = 0; column == n_data && layer < n_layers; layer++)
            add_bits(first, sums[layer]);
        memcpy(twice, column < n_data ? data + column * z : first, PADDED_Z);
        memcpy(twice + z, column < n_data ? data + column * z : first, PADDED_Z);
        for (size_t layer = 0; layer < n_layers; layer++)
            if (shifts[layer * COLUMNS + column] >= 0)
                add_bits(sums[layer], twice + shifts[layer * COLUMNS + column]);
    }
    memcpy(parity, first, z);
    for (size_t layer = 0; layer + 1 < n_layers; layer++) {
        add_bits(stair, sums[layer]);
        memcpy(parity + (layer + 1) * z, stair, z);
    }
}

void sdr_ldpc_encode(const int8_t *shifts, size_t n_layers, size_t z, const sdr_rows *bits,
                     const int64_t *shares, const sdr_rows *coded)
{
    for (size_t r = 0; r < bits->count; r++) {
        const uint8_t *x = row_at(bits, r);
        uint8_t *y = row_at(coded, r);
        size_t n = row_length(bits, r), share = (size_t)shares[r];
        memcpy(y, x, n);
        uint8_t *parity = y + n;
        for (size_t first = 0; first < n; first += share, parity += n_layers * z) {
            uint8_t data[MAX_LENGTH] = {0};
            memcpy(data, x + first, min_size(share, n - first));
            encode_word(shifts, n_layers, z, data, parity);
        }
    }
}

/* The z checks of a layer fill the lanes; lanes past z repeat the first ones. A column's beliefs
 * stay in the order of the last layer that wrote them, and their first vector is repeated from z
 * on. So the next layer's cyclic shift is only an offset for each vector that it loads.
 * A layer must not write where it reads, so a column has three slots. It rests in slot 0 between
 * iterations, and takes turns in the others. */
enum { STRIDE = PADDED_Z + 2 * MAX_LANES, SLOTS = 3, MAX_EDGES = MAX_BLOCKS * MAX_VECTORS };
typedef struct {
    uint16_t from_last, from_rest, to; /* places in `beliefs` */
} Edge;
typedef struct {
    int16_t beliefs[SLOTS * COLUMNS * STRIDE];
    vs messages[MAX_EDGES];
    Edge edges[MAX_EDGES]; /* by layer, then by vector, then by column */
    size_t degrees[MAX_LAYERS], rest_shift[COLUMNS];
    size_t n_layers, z;
} Decoder;

INLINE size_t wrapped(size_t place, size_t z) { return place < z ? place : place - z; }

static void prepare(Decoder *d, const int8_t *shifts, size_t n_layers, size_t z)
{
    size_t last_layer[COLUMNS] = {0}, last_shift[COLUMNS], slot[COLUMNS] = {0};
    d->n_layers = n_layers, d->z = z;
    memset(d->degrees, 0, sizeof d->degrees);
    for (size_t i = 0; i < n_layers * COLUMNS; i++) {
        d->degrees[i / COLUMNS] += shifts[i] >= 0;
        last_layer[i % COLUMNS] = shifts[i] >= 0 ? i / COLUMNS : last_layer[i % COLUMNS];
    }
    for (size_t column = 0; column < COLUMNS; column++)
        d->rest_shift[column] = (size_t)shifts[last_layer[column] * COLUMNS + column];
    memcpy(last_shift, d->rest_shift, sizeof last_shift);
    Edge *first = d->edges;
    for (size_t layer = 0; layer < n_layers; layer++, shifts += COLUMNS) {
        size_t degree = d->degrees[layer];
        for (size_t column = 0; column < COLUMNS; column++) {
            if (shifts[column] < 0)
                continue;
            size_t shift = (size_t)shifts[column], rest = column * STRIDE;
            size_t from = rest + slot[column] * COLUMNS * STRIDE;
            slot[column] = layer == last_layer[column] ? 0 : slot[column] % 2 + 1;
            size_t to = rest + slot[column] * COLUMNS * STRIDE;
            size_t past_last = wrapped(shift + z - last_shift[column], z);
            size_t past_rest = wrapped(shift + z - d->rest_shift[column], z);
            for (size_t check = 0; check < z; check += WIDTH) {
                Edge *edge = first + check / WIDTH * degree;
                edge->from_last = (uint16_t)(from + wrapped(past_last + check, z));
                edge->from_rest = (uint16_t)(rest + wrapped(past_rest + check, z));
                edge->to = (uint16_t)(to + check);
            }
            last_shift[column] = shift;
            first++;
        }
        first += (z - 1) / WIDTH * degree;
    }
}

/* One vector of checks. Their beliefs are written a second time at `repeat`, unless that is 0. */
INLINE void update_checks(int16_t *beliefs, const Edge *edges, vs *messages, size_t degree,
                          size_t repeat, int is_first)
{
    vs inward[COLUMNS], signs = {0}, smallest = signs + MAX_MESSAGE, second = smallest;
    UNROLL
    for (size_t i = 0; i < degree; i++) {
        inward[i] = load_shorts(beliefs + edges[i].from_last) - (is_first ? (vs){0} : messages[i]);
        signs ^= inward[i];
        second = least(second, most(smallest, size_of(inward[i])));
        smallest = least(smallest, size_of(inward[i]));
    }
    /* Taking one of the two smallest from their sum leaves the other. */
    vs both = excess(smallest + second, (vs){0} + OFFSET);
    UNROLL
    for (size_t i = 0; i < degree; i++) {
        int16_t *to = beliefs + edges[i].to;
        vs size = excess(both, least(size_of(inward[i]), second));
        vs outward = messages[i] = signed_as(size, inward[i] ^ signs);
        store_shorts(to, inward[i] + outward);
        if (repeat)
            store_shorts(to + repeat, inward[i] + outward);
    }
}

/* Returns how many edges the layer has. */
INLINE size_t update_layer(Decoder *d, size_t first, size_t degree, int is_first)
{
    size_t at = first, z = d->z;
    update_checks(d->beliefs, d->edges + at, d->messages + at, degree, z, is_first);
    at += degree;
    for (size_t check = WIDTH; check < z; check += WIDTH, at += degree)
        update_checks(d->beliefs, d->edges + at, d->messages + at, degree, 0, is_first);
    return at - first;
}

INLINE void update_layers(Decoder *d, int is_first)
{
    for (size_t layer = 0, at = 0; layer < d->n_layers; layer++) {
        switch (d->degrees[layer]) { /* up to rate 3/4, a check's inputs stay in registers */
        case 7: at += update_layer(d, at, 7, is_first); break;
        case 8: at += update_layer(d, at, 8, is_first); break;
        case 11: at += update_layer(d, at, 11, is_first); break;
        case 14: at += update_layer(d, at, 14, is_first); break;
        case 15: at += update_layer(d, at, 15, is_first); break;
        default: at += update_layer(d, at, d->degrees[layer], is_first);
        }
    }
}

static int meets_checks(const Decoder *d)
{
    const Edge *edge = d->edges;
    for (size_t layer = 0; layer < d->n_layers; layer++) {
        vs failed = {0};
        for (size_t check = 0; check < d->z; check += WIDTH) {
            vs signs = {0};
            UNROLL
            for (size_t i = 0; i < d->degrees[layer]; i++, edge++)
                signs ^= load_shorts(d->beliefs + edge->from_rest);
            failed |= signs;
        }
        if (any((vi)((vu)failed | (vu)failed << 16) >> 31))
            return 0;
    }
    return 1;
}

static void iterate(Decoder *d, int max_iterations)
{
    if (meets_checks(d))
        return;
    update_layers(d, 1);
    for (int done = 1; done < max_iterations && !meets_checks(d); done++)
        update_layers(d, 0);
}

/* Adds in 16 lanes at every level, so that all round alike. */
static float total_size(const float *soft, size_t n)
{
    vf sums[MAX_LANES / LANES] = {{0}};
    float total = 0;
    size_t k = 0;
    for (; k + 2 * MAX_LANES <= n; k += 2 * MAX_LANES) {
        UNROLL
        for (size_t i = 0; i < MAX_LANES; i += LANES)
            sums[i / LANES] += vabs(load(soft + k + i)) + vabs(load(soft + k + MAX_LANES + i));
    }
    for (; k < n; k += LANES)
        sums[k % MAX_LANES / LANES] += vabs(load_some(soft + k, n - k));
    for (size_t lane = 0; lane < MAX_LANES; lane++)
        total += sums[lane / LANES][lane % LANES];
    return total;
}

/* Adding 1.5 * 2^23 rounds a float, and leaves the whole number in its low half. */
INLINE vs round_pair(vf low, vf high, float scale)
{
    low = vclamp(low * scale, MAX_INPUT) + 0x1.8p23f;
    high = vclamp(high * scale, MAX_INPUT) + 0x1.8p23f;
    return SHUFFLE(vs, (vs)low, (vs)high, EACH_LANE(EVEN, 0), EACH_LANE(EVEN, LANES));
}

/* Writes up to WIDTH - 1 items past the n. */
static void round_soft(const float *soft, size_t n, float scale, int16_t *rounded)
{
    size_t k = 0;
    for (; k + WIDTH <= n; k += WIDTH)
        store_shorts(rounded + k, round_pair(load(soft + k), load(soft + k + LANES), scale));
    vf high = k + LANES < n ? load_some(soft + k + LANES, n - k - LANES) : splat(0);
    if (k < n)
        store_shorts(rounded + k, round_pair(load_some(soft + k, n - k), high, scale));
}

static void load_word(Decoder *d, const float *data, size_t n_data, const float *parity)
{
    size_t z = d->z, n_parity = d->n_layers * z, capacity = COLUMNS * z - n_parity;
    float mean = (total_size(data, n_data) + total_size(parity, n_parity)) / (n_data + n_parity);
    int is_faded = has_fade(data, n_data, mean) || has_fade(parity, n_parity, mean);
    mean = is_faded ? CERTAIN_SIZE : fmaxf(mean, 1e-25f);
    float scale = fminf(fmaxf(UNIT, LEAST_MEAN / mean), MOST_MEAN / mean);
    int16_t word[MAX_LENGTH];
    round_soft(data, n_data, scale, word);
    for (size_t k = n_data; k < capacity; k++)
        word[k] = CERTAIN;
    round_soft(parity, n_parity, scale, word + capacity);
    for (size_t column = 0; column < COLUMNS; column++) {
        int16_t *beliefs = d->beliefs + column * STRIDE;
        size_t shift = d->rest_shift[column];
        memcpy(beliefs, word + column * z + shift, PADDED_Z * sizeof *word);
        for (size_t at = z - shift; at < z + WIDTH; at += z)
            memcpy(beliefs + at, word + column * z, PADDED_Z * sizeof *word);
    }
}

static void decide(const Decoder *d, size_t n_data, uint8_t *bits)
{
    uint8_t word[MAX_LENGTH];
    for (size_t column = 0; column * d->z < n_data; column++) {
        const int16_t *beliefs = d->beliefs + column * STRIDE;
        size_t shift = d->rest_shift[column];
        uint8_t *rotated = word + column * d->z;
        for (size_t r = 0; r < PADDED_Z; r++)
            rotated[r] = (uint16_t)beliefs[d->z - shift + r] >> 15;
        for (size_t r = 0; r < PADDED_Z; r++)
            rotated[shift + r] = (uint16_t)beliefs[r] >> 15;
    }
    memcpy(bits, word, n_data);
}

void sdr_ldpc_decode(const int8_t *shifts, size_t n_layers, size_t z, const sdr_rows *soft,
                     const int64_t *shares, int max_iterations, const sdr_rows *bits)
{
    Decoder decoder;
    prepare(&decoder, shifts, n_layers, z);
    for (size_t r = 0; r < bits->count; r++) {
        const float *x = row_at(soft, r);
        uint8_t *y = row_at(bits, r);
        size_t n = row_length(bits, r), share = (size_t)shares[r];
        const float *parity = x + n;
        for (size_t first = 0; first < n; first += share, parity += n_layers * z) {
            size_t n_data = min_size(share, n - first);
            load_word(&decoder, x + first, n_data, parity);
            iterate(&decoder, max_iterations);
            decide(&decoder, n_data, y + first);
        }
    }
}
