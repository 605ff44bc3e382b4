#include "common/shorts.h"

enum { MEMORY = 6, STATES = 64, VECTORS = STATES / WIDTH, WORD = 16 };
enum { TOGETHER = VECTORS == 2 ? 3 : 1 }; /* as many trellises as the registers hold */
/* The generators with the newest bit lowest, as it is in a state. */
enum { FIRST_TAPS = 0155, SECOND_TAPS = 0117 };
enum { BLOCK_SIGNS = 48, MOST_BLOCK_BITS = 40 };
static const uint64_t LOWEST_BITS = 0x0101010101010101u; /* of each byte */

static void encode_edge(const uint8_t *bits, size_t n, size_t from, size_t to, uint8_t *coded)
{
    for (size_t k = from; k < to; k++) {
        unsigned window = 0;
        for (size_t age = 0; age <= min_size(k, MEMORY); age++)
            window |= (unsigned)(k - age < n ? bits[k - age] : 0) << age;
        coded[2 * k] = (uint8_t)__builtin_parity(window & FIRST_TAPS);
        coded[2 * k + 1] = (uint8_t)__builtin_parity(window & SECOND_TAPS);
    }
}

void sdr_conv_encode(const sdr_rows *bits, const sdr_rows *coded)
{
    for (size_t r = 0; r < bits->count; r++) {
        const uint8_t *restrict x = row_at(bits, r);
        uint8_t *restrict y = row_at(coded, r);
        size_t n = row_length(bits, r);
        encode_edge(x, n, 0, MEMORY, y);
        for (size_t k = MEMORY; k < n; k++) {
            uint8_t shared = x[k] ^ x[k - 2] ^ x[k - 3] ^ x[k - 6];
            y[2 * k] = shared ^ x[k - 5];
            y[2 * k + 1] = shared ^ x[k - 1];
        }
        encode_edge(x, n, n, n + MEMORY, y);
    }
}

#define ZIP_SHORT(i) ((i) / 2 + (i) % 2 * WIDTH)
INLINE void zip_states(vs even, vs odd, vs *pair)
{
    pair[0] = SHUFFLE(vs, even, odd, EACH_LANE(ZIP_SHORT, 0), EACH_LANE(ZIP_SHORT, LANES));
    pair[1] = SHUFFLE(vs, even, odd, EACH_LANE(ZIP_SHORT, WIDTH), EACH_LANE(ZIP_SHORT, 3 * LANES));
}

/* Keeps the better of two paths into a state, and its history. */
INLINE void survive(vs low, vs high, vs low_history, vs high_history, vs *score, vs *history)
{
    *score = most(low, high);
    *history = choose_shorts(high > low, high_history, low_history);
}

INLINE size_t path_items(size_t steps) { return STATES * (steps / WORD + 1); }

/* Each state carries the last 16 bits that left its path's register. They are saved every 16
 * steps, so the traceback jumps 16 steps at a time: their oldest six are the state before. */
INLINE void step_trellis(const int8_t *soft, int16_t mark, const vs *first_sign,
                         const vs *second_sign, vs *score, vs *history)
{
    int16_t a = soft[0], b = soft[1];
    vs next_score[VECTORS], next_history[VECTORS];
    UNROLL
    for (int v = 0; v < VECTORS / 2; v++) {
        vs branch = first_sign[v] * a + second_sign[v] * b, s[2], h[2];
        vs low = score[v], high = score[v + VECTORS / 2];
        vs marked = history[v + VECTORS / 2] | mark;
        survive(low + branch, high - branch, history[v], marked, &s[0], &h[0]);
        survive(low - branch, high + branch, history[v], marked, &s[1], &h[1]);
        zip_states(s[0], s[1], next_score + 2 * v);
        zip_states(h[0], h[1], next_history + 2 * v);
    }
    UNROLL
    for (int v = 0; v < VECTORS; v++)
        score[v] = next_score[v], history[v] = next_history[v];
}

typedef struct {
    const int8_t *soft;
    size_t steps;
    int16_t *paths;
    vs score[VECTORS];
} Trellis;

/* Takes some trellises from step `from`, a multiple of WORD, to step `to`. They run side by side,
 * since one step must wait for the last. */
INLINE void run_trellises(Trellis *trellises, size_t count, size_t from, size_t to,
                          const vs *first_sign, const vs *second_sign)
{
    vs score[TOGETHER][VECTORS], history[TOGETHER][VECTORS];
    const int8_t *soft[TOGETHER];
    UNROLL
    for (size_t r = 0; r < count; r++) {
        soft[r] = trellises[r].soft;
        UNROLL
        for (int v = 0; v < VECTORS; v++)
            score[r][v] = trellises[r].score[v];
    }
    for (size_t first = from; first < to; first += WORD) {
        UNROLL
        for (size_t r = 0; r < count; r++) {
            int16_t reference = score[r][0][0];
            UNROLL
            for (int v = 0; v < VECTORS; v++) {
                score[r][v] -= reference;
                history[r][v] = (vs){0};
            }
        }
        for (size_t step = first; step < min_size(first + WORD, to); step++) {
            int16_t mark = (int16_t)(0x8000u >> (step - first));
            UNROLL
            for (size_t r = 0; r < count; r++)
                step_trellis(soft[r] + 2 * step, mark, first_sign, second_sign, score[r],
                             history[r]);
        }
        UNROLL
        for (size_t r = 0; r < count; r++) {
            UNROLL
            for (int v = 0; v < VECTORS; v++)
                store_shorts(trellises[r].paths + first / WORD * STATES + v * WIDTH, history[r][v]);
        }
    }
    UNROLL
    for (size_t r = 0; r < count; r++) {
        UNROLL
        for (int v = 0; v < VECTORS; v++)
            trellises[r].score[v] = score[r][v];
    }
}

/* Eight bits as eight bytes, the highest first. */
INLINE uint64_t spread_byte(uint64_t byte) { return byte * 0x8040201008040201u >> 7 & LOWEST_BITS; }

static void trace_back(const int16_t *paths, size_t steps, uint8_t *bits)
{
    unsigned state = 0;
    for (size_t word = (steps + WORD - 1) / WORD; word--;) {
        unsigned history = (uint16_t)paths[word * STATES + state];
        size_t first = word * WORD, count = min_size(WORD, steps - first);
        if (word && count == WORD) {
            uint64_t spread[2] = {spread_byte(history >> 8), spread_byte(history & 255)};
            memcpy(bits + first - MEMORY, spread, sizeof spread);
        } else {
            for (size_t i = word ? 0 : MEMORY; i < count; i++)
                bits[first + i - MEMORY] = history >> (WORD - 1 - i) & 1;
        }
        state = history >> (WORD - MEMORY); /* a short last word is followed by tail zeros */
    }
}

void sdr_viterbi(const sdr_rows *soft, int16_t *paths, const sdr_rows *bits)
{
    vs first_sign[VECTORS / 2], second_sign[VECTORS / 2];
    for (unsigned state = 0; state < STATES / 2; state++) {
        first_sign[state / WIDTH][state % WIDTH] = 1 - 2 * __builtin_parity(2 * state & FIRST_TAPS);
        second_sign[state / WIDTH][state % WIDTH] =
            1 - 2 * __builtin_parity(2 * state & SECOND_TAPS);
    }
    for (size_t first = 0; first < bits->count; first += TOGETHER) {
        Trellis trellises[TOGETHER];
        size_t count = min_size(TOGETHER, bits->count - first), shortest = SIZE_MAX;
        int16_t *free_paths = paths;
        for (size_t r = 0; r < count; r++) {
            Trellis *it = &trellises[r];
            it->soft = row_at(soft, first + r);
            it->steps = row_length(bits, first + r) + MEMORY;
            it->paths = free_paths;
            for (int v = 0; v < VECTORS; v++)
                it->score[v] = (vs){0} - 8000;
            it->score[0] += (vs){8000};
            free_paths += path_items(it->steps);
            shortest = min_size(shortest, it->steps);
        }
        /* They share the whole words that they all have, and each then finishes alone. */
        size_t shared = 0;
        if (TOGETHER > 1 && count == TOGETHER) {
            shared = shortest - shortest % WORD;
            run_trellises(trellises, TOGETHER, 0, shared, first_sign, second_sign);
        }
        for (size_t r = 0; r < count; r++) {
            run_trellises(&trellises[r], 1, shared, trellises[r].steps, first_sign, second_sign);
            trace_back(trellises[r].paths, trellises[r].steps, row_at(bits, first + r));
        }
    }
}

/* The signs of eight soft bits, the first lowest. */
INLINE unsigned sign_byte(const int8_t *soft)
{
#ifdef X86
    return (unsigned)_mm_movemask_epi8(_mm_loadl_epi64((const __m128i *)soft));
#else
    uint64_t eight;
    memcpy(&eight, soft, sizeof eight);
    return (unsigned)((eight >> 7 & LOWEST_BITS) * 0x0102040810204080u >> 56);
#endif
}

/* Writes MOST_BLOCK_BITS bits, of which the caller keeps the first block_bits. */
INLINE uint64_t invert_block(const int8_t *soft, uint64_t state, const uint64_t *tables,
                             uint8_t *bits)
{
    uint64_t block = 0;
    UNROLL
    for (int k = 0; k < BLOCK_SIGNS / 8; k++)
        block ^= tables[256 * k + sign_byte(soft + 8 * k)];
    block ^= tables[256 * (BLOCK_SIGNS / 8) + state];
    UNROLL
    for (int k = 0; k < MOST_BLOCK_BITS; k += 8) {
        uint64_t spread = __builtin_bswap64(spread_byte(block >> k & 255));
        memcpy(bits + k, &spread, sizeof spread);
    }
    return block;
}

static int invert_row(const int8_t *soft, size_t n_sent, size_t n, const uint64_t *tables,
                      size_t block_bits, uint8_t *bits)
{
    uint64_t state = 0;
    for (size_t at = 0, done = 0; at < n_sent; at += BLOCK_SIGNS, done += block_bits) {
        uint64_t block;
        if (at + BLOCK_SIGNS <= n_sent && done + MOST_BLOCK_BITS <= n) {
            block = invert_block(soft + at, state, tables, bits + done);
        } else { /* A codeword goes on as zeros, and its data as well from the tail on. */
            int8_t padded[BLOCK_SIGNS] = {0};
            uint8_t last[MOST_BLOCK_BITS];
            size_t kept = done < n ? min_size(block_bits, n - done) : 0;
            memcpy(padded, soft + at, min_size(BLOCK_SIGNS, n_sent - at));
            block = invert_block(padded, state, tables, last);
            memcpy(bits + min_size(done, n), last, kept);
            if (block >> kept)
                return 0;
        }
        if (block >> block_bits)
            return 0;
        state = block >> (block_bits - MEMORY);
    }
    return 1;
}

void sdr_conv_invert(const sdr_rows *soft, const uint64_t *tables, size_t block_bits,
                     const sdr_rows *bits, uint8_t *is_clean)
{
    for (size_t r = 0; r < bits->count; r++)
        is_clean[r] = (uint8_t)invert_row(row_at(soft, r), row_length(soft, r), row_length(bits, r),
                                          tables, block_bits, row_at(bits, r));
}
