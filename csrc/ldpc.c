enum { COLUMNS = 24, MAX_LAYERS = 12, MAX_BLOCKS = 88, PADDED_Z = 96, WIDTH = 2 * LANES };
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

void sdr_ldpc_encode(const int8_t *shifts, size_t n_layers, size_t z, const uint8_t *bits,
                     size_t n_rows, size_t n, size_t share, uint8_t *coded)
{
    for (size_t row = 0; row < n_rows; row++, bits += n) {
        memcpy(coded, bits, n);
        coded += n;
        for (size_t first = 0; first < n; first += share, coded += n_layers * z) {
            uint8_t data[MAX_LENGTH] = {0};
            memcpy(data, bits + first, min_size(share, n - first));
            encode_word(shifts, n_layers, z, data, coded);
        }
    }
}

INLINE vs load_shorts(const int16_t *p)
{
    vs x;
    memcpy(&x, p, sizeof x);
    return x;
}

INLINE void store_shorts(int16_t *p, vs x) { memcpy(p, &x, sizeof x); }
INLINE vs choose_shorts(vs mask, vs yes, vs no) { return (mask & yes) | (~mask & no); }
#ifdef X86
INLINE vs least(vs a, vs b) { return (vs)X86(min_epi16)((x86_int)a, (x86_int)b); }
INLINE vs most(vs a, vs b) { return (vs)X86(max_epi16)((x86_int)a, (x86_int)b); }
#else
INLINE vs least(vs a, vs b) { return choose_shorts(a < b, a, b); }
INLINE vs most(vs a, vs b) { return choose_shorts(a > b, a, b); }
#endif
#if SDR_LEVEL > 0
INLINE vs size_of(vs a) { return (vs)X86(abs_epi16)((x86_int)a); }
#else
INLINE vs size_of(vs a) { return most(a, -a); }
#endif

/* The z checks of a layer fill the lanes; lanes past z repeat the first ones. A column's beliefs
 * stay in the order of the last layer that wrote them, and are written twice, z apart. So the next
 * layer's cyclic shift is only an offset into them. */
typedef struct {
    int16_t beliefs[(COLUMNS + 1) * 2 * PADDED_Z]; /* the last column is for overrun */
    vs messages[MAX_BLOCKS * MAX_VECTORS];
    struct {
        uint16_t column, from_last, from_rest; /* places in `beliefs` */
    } blocks[MAX_BLOCKS];
    size_t layer_starts[MAX_LAYERS + 1], rest_shift[COLUMNS]; /* the order between iterations */
    size_t n_layers, z;
} Decoder;

static void prepare(Decoder *d, const int8_t *shifts, size_t n_layers, size_t z)
{
    size_t last_shift[COLUMNS], count = 0;
    d->n_layers = n_layers, d->z = z, d->layer_starts[0] = 0;
    memset(d->rest_shift, 0, sizeof d->rest_shift);
    for (size_t i = 0; i < n_layers * COLUMNS; i++)
        if (shifts[i] >= 0)
            d->rest_shift[i % COLUMNS] = (size_t)shifts[i];
    memcpy(last_shift, d->rest_shift, sizeof last_shift);
    for (size_t i = 0; i < n_layers * COLUMNS; i++) {
        size_t column = i % COLUMNS, base = column * 2 * PADDED_Z, shift = (size_t)shifts[i];
        if (shifts[i] >= 0) {
            d->blocks[count].column = (uint16_t)base;
            d->blocks[count].from_last = (uint16_t)(base + (shift + z - last_shift[column]) % z);
            d->blocks[count++].from_rest = (uint16_t)(base + (shift + z - d->rest_shift[column]) % z);
            last_shift[column] = shift;
        }
        d->layer_starts[i / COLUMNS + 1] = count;
    }
}

INLINE void update_layer(Decoder *d, size_t layer, size_t n_vectors, int is_first)
{
    size_t begin = d->layer_starts[layer], end = d->layer_starts[layer + 1], z = d->z;
    vs smallest[MAX_VECTORS], second[MAX_VECTORS], signs[MAX_VECTORS], zero = {0};
    UNROLL
    for (size_t v = 0; v < n_vectors; v++)
        smallest[v] = second[v] = zero + MAX_MESSAGE, signs[v] = zero;
    for (size_t b = begin; b < end; b++) {
        const int16_t *beliefs = d->beliefs + d->blocks[b].from_last;
        UNROLL
        for (size_t v = 0; v < n_vectors; v++) {
            vs *message = d->messages + b * n_vectors + v;
            vs inward = load_shorts(beliefs + v * WIDTH) - (is_first ? zero : *message);
            *message = inward;
            signs[v] ^= inward;
            second[v] = least(second[v], most(smallest[v], size_of(inward)));
            smallest[v] = least(smallest[v], size_of(inward));
        }
    }
    vs usual[MAX_VECTORS];
    UNROLL
    for (size_t v = 0; v < n_vectors; v++)
        usual[v] = most(smallest[v] - OFFSET, zero), second[v] = most(second[v] - OFFSET, zero);
    for (size_t b = begin; b < end; b++) {
        int16_t *beliefs = d->beliefs + d->blocks[b].column;
        UNROLL
        for (size_t v = 0; v < n_vectors; v++) {
            vs *message = d->messages + b * n_vectors + v, inward = *message;
            vs size = choose_shorts(size_of(inward) == smallest[v], second[v], usual[v]);
            vs negative = (inward ^ signs[v]) >> 15, outward = (size ^ negative) - negative;
            *message = outward;
            store_shorts(beliefs + v * WIDTH, inward + outward);
            store_shorts(beliefs + v * WIDTH + z, inward + outward);
        }
    }
}

INLINE int meets_checks(const Decoder *d, size_t n_vectors)
{
    for (size_t layer = 0; layer < d->n_layers; layer++) {
        vs failed = {0};
        for (size_t v = 0; v < n_vectors; v++) {
            vs signs = {0};
            for (size_t b = d->layer_starts[layer]; b < d->layer_starts[layer + 1]; b++)
                signs ^= load_shorts(d->beliefs + d->blocks[b].from_rest + v * WIDTH);
            failed |= signs;
        }
        if (any((vi)((vu)failed | (vu)failed << 16) >> 31))
            return 0;
    }
    return 1;
}

/* n_vectors is a constant at each use, so that a layer's state stays in registers. */
INLINE void iterate(Decoder *d, size_t n_vectors, int max_iterations)
{
    if (meets_checks(d, n_vectors))
        return;
    for (size_t layer = 0; layer < d->n_layers; layer++)
        update_layer(d, layer, n_vectors, 1);
    for (int done = 1; done < max_iterations && !meets_checks(d, n_vectors); done++)
        for (size_t layer = 0; layer < d->n_layers; layer++)
            update_layer(d, layer, n_vectors, 0);
}

/* Adds in 16 lanes at every level, so that all round alike. */
static float total_size(const float *soft, size_t n)
{
    vf sums[MAX_LANES / LANES] = {{0}};
    float total = 0;
    for (size_t k = 0; k < n; k += MAX_LANES) {
        UNROLL
        for (size_t i = 0; i < MAX_LANES / LANES; i++)
            if (k + i * LANES < n)
                sums[i] += vabs(load_some(soft + k + i * LANES, n - k - i * LANES));
    }
    for (size_t lane = 0; lane < MAX_LANES; lane++)
        total += sums[lane / LANES][lane % LANES];
    return total;
}

/* Writes up to LANES - 1 items past the n. */
static void round_soft(const float *soft, size_t n, float scale, int16_t *rounded)
{
    typedef int16_t half __attribute__((vector_size(2 * LANES)));
    for (size_t k = 0; k < n; k += LANES) {
        vf scaled = vround(vclamp(load_some(soft + k, n - k) * scale, MAX_INPUT));
        half narrow = __builtin_convertvector(truncated(scaled), half);
        memcpy(rounded + k, &narrow, sizeof narrow);
    }
}

static void load_word(Decoder *d, const float *data, size_t n_data, const float *parity)
{
    size_t z = d->z, n_parity = d->n_layers * z, capacity = COLUMNS * z - n_parity;
    float mean = (total_size(data, n_data) + total_size(parity, n_parity)) / (n_data + n_parity);
    mean = fmaxf(mean, 1e-25f);
    float scale = fminf(fmaxf(UNIT, LEAST_MEAN / mean), MOST_MEAN / mean);
    int16_t word[MAX_LENGTH];
    round_soft(data, n_data, scale, word);
    for (size_t k = n_data; k < capacity; k++)
        word[k] = CERTAIN;
    round_soft(parity, n_parity, scale, word + capacity);
    for (size_t column = 0; column < COLUMNS; column++) {
        int16_t *beliefs = d->beliefs + column * 2 * PADDED_Z;
        size_t shift = d->rest_shift[column];
        memcpy(beliefs, word + column * z + shift, PADDED_Z * sizeof *word);
        for (size_t at = z - shift; at < z + PADDED_Z; at += z)
            memcpy(beliefs + at, word + column * z, PADDED_Z * sizeof *word);
    }
}

static void decide(const Decoder *d, size_t n_data, uint8_t *bits)
{
    uint8_t word[MAX_LENGTH];
    for (size_t column = 0; column * d->z < n_data; column++) {
        const int16_t *beliefs = d->beliefs + column * 2 * PADDED_Z + d->z - d->rest_shift[column];
        for (size_t r = 0; r < PADDED_Z; r++)
            word[column * d->z + r] = (uint16_t)beliefs[r] >> 15;
    }
    memcpy(bits, word, n_data);
}

void sdr_ldpc_decode(const int8_t *shifts, size_t n_layers, size_t z, const float *soft,
                     size_t n_rows, size_t n, size_t share, int max_iterations, uint8_t *bits)
{
    Decoder decoder;
    prepare(&decoder, shifts, n_layers, z);
    for (size_t row = 0; row < n_rows; row++, bits += n) {
        const float *parity = soft + n;
        for (size_t first = 0; first < n; first += share, parity += n_layers * z) {
            size_t n_data = min_size(share, n - first);
            load_word(&decoder, soft + first, n_data, parity);
            if (z <= 32)
                iterate(&decoder, 32 / WIDTH, max_iterations);
            else if (z <= 64)
                iterate(&decoder, 64 / WIDTH, max_iterations);
            else
                iterate(&decoder, MAX_VECTORS, max_iterations);
            decide(&decoder, n_data, bits + first);
        }
        soft = parity;
    }
}
