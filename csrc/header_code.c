#include "common/quantise.h"
#include "viterbi.h"

enum { MOST_MESSAGE_BITS = 256, VECTOR_BYTES = sizeof(vu), QUAD_FLOATS = 8 };
enum { TAIL_BITS = 6, MOST_BITS = SDR_MOST_BLOCK_BITS };
enum { TOGETHER = 3, PATH_ITEMS = 64 * (MOST_BITS / 32 + 1) }; /* These are for sdr_viterbi. */
#define MOST_SOFT 1e20f

/* Lists the rows of the generator that message r picks, and returns their number. */
INLINE size_t pick_rows(const int64_t *fields, size_t stride, const uint8_t *widths,
                        size_t n_fields, uint16_t *rows)
{
    size_t count = 0;
    rows[count++] = 0;
    for (size_t f = 0, first = 1; f < n_fields; first += widths[f++]) {
        uint64_t bits = (uint64_t)fields[f * stride] & ((UINT64_C(1) << widths[f]) - 1);
        for (; bits; bits &= bits - 1)
            rows[count++] = (uint16_t)(first + (size_t)__builtin_ctzll(bits));
    }
    return count;
}

int sdr_encode_block(const int64_t *fields, const uint8_t *widths, size_t n_fields,
                     const uint8_t *generator, size_t row_bytes, const float *quads,
                     const sdr_rows *symbols)
{
    for (size_t r = 0; r < symbols->count; r++)
        if (row_length(symbols, r) > 4 * row_bytes)
            return 0;
    for (size_t r = 0; r < symbols->count; r++) {
        uint16_t rows[MOST_MESSAGE_BITS + 1];
        size_t n_rows = pick_rows(fields + r, symbols->count, widths, n_fields, rows);
        float *y = row_at(symbols, r);
        size_t left = row_length(symbols, r);
        for (size_t first = 0; left; first += VECTOR_BYTES) {
            vu sum = {0};
            for (size_t i = 0; i < n_rows; i++) {
                vu row;
                memcpy(&row, generator + rows[i] * row_bytes + first, sizeof row);
                sum ^= row;
            }
            uint8_t bytes[VECTOR_BYTES];
            memcpy(bytes, &sum, sizeof bytes);
            size_t k = 0;
            for (; k < VECTOR_BYTES && left >= 4; k++, left -= 4, y += QUAD_FLOATS)
                memcpy(y, quads + QUAD_FLOATS * bytes[k], QUAD_FLOATS * sizeof *y);
            if (k < VECTOR_BYTES) {
                memcpy(y, quads + QUAD_FLOATS * bytes[k], 2 * left * sizeof *y);
                left = 0;
            }
        }
    }
    return 1;
}

/* y = the parts of n symbols, times their signs and their weights. */
INLINE void weigh_parts(const float *x, size_t n, const float *weights, size_t period,
                        const float *signs, float *y)
{
    size_t run = period == 1 ? n : period;
    for (size_t first = 0; first < n; first += run)
        for (size_t k = 0, count = min_size(run, n - first); k < count; k += LANES) {
            size_t at = 2 * (first + k);
            size_t left = 2 * (count - k);
            vf weight = period == 1 ? splat(*weights) : load_some(weights + k, count - k);
            vf low = load_some(x + at, left) * load_some(signs + at, left);
            store_some(y + at, vclamp(low * zip_low(weight, weight), MOST_SOFT), left);
            if (left > LANES) {
                at += LANES;
                left -= LANES;
                vf high = load_some(x + at, left) * load_some(signs + at, left);
                store_some(y + at, vclamp(high * zip_high(weight, weight), MOST_SOFT), left);
            }
        }
}

static void combine_copies(const sdr_copied_block *block, const float *symbols,
                           const float *reliability, size_t period, int8_t *soft)
{
    float sums[MOST_BITS], parts[SDR_MOST_COPIED_BITS];
    size_t n_bits = block->n_bits;
    weigh_parts(symbols, block->copies * n_bits / 2, reliability, period, block->signs, parts);
    for (size_t i = 0; i < n_bits; i++)
        sums[i] = parts[block->places[i]];
    for (size_t c = 1; c < block->copies; c++)
        for (size_t i = 0; i < n_bits; i++)
            sums[i] += parts[block->places[c * n_bits + i]];
    quantise_row(sums, n_bits, block->mean_size, soft);
}

/* Packs a block's bits into its bytes. Returns whether they end in the right CRC. */
static uint8_t pack_and_check(const sdr_copied_block *block, const uint8_t *bits, uint8_t *bytes)
{
    for (size_t k = 0; k < block->n_bytes; k++) {
        unsigned byte = 0;
        for (size_t i = 8 * k; i < 8 * k + 8; i++)
            byte = byte << 1 | bits[i];
        bytes[k] = (uint8_t)byte;
    }
    uint32_t crc = UINT32_MAX;
    for (size_t k = block->n_check; k < block->n_bytes; k++)
        crc = crc >> 8 ^ block->crc_table[(crc ^ *bytes++) & 255];
    uint8_t passes = 1;
    for (size_t k = 0; k < block->n_check; k++)
        passes &= *bytes++ == (uint8_t)(~crc >> 8 * k);
    return passes;
}

/* No path beats one that agrees with every sign, so only other rows need the trellis. They wait
 * until there are as many as it decodes at once. */
void sdr_decode_copies(const sdr_copied_block *block, const float *symbols, size_t n_rows,
                       size_t n_symbols, const float *reliability, size_t period, uint8_t *bytes,
                       uint8_t *passes)
{
    int8_t soft[TOGETHER * MOST_BITS];
    uint8_t bits[TOGETHER * MOST_BITS];
    int16_t paths[TOGETHER * PATH_ITEMS];
    int64_t starts[TOGETHER], soft_lengths[TOGETHER], lengths[TOGETHER];
    for (int64_t k = 0; k < TOGETHER; k++) {
        starts[k] = k * MOST_BITS;
        soft_lengths[k] = (int64_t)block->n_bits;
        lengths[k] = soft_lengths[k] / 2 - TAIL_BITS;
    }
    size_t waiting[TOGETHER], count = 0;
    for (size_t r = 0; r < n_rows; r++) {
        combine_copies(block, symbols + 2 * r * n_symbols, reliability + r * period, period,
                       soft + starts[count]);
        uint8_t is_clean;
        sdr_conv_invert(&(sdr_rows){soft, starts + count, soft_lengths, 1, 1},
                        block->inverse_tables, block->inverse_bits,
                        &(sdr_rows){bits, starts, lengths, 1, 1}, &is_clean);
        if (is_clean)
            passes[r] = pack_and_check(block, bits, bytes + r * block->n_bytes);
        else
            waiting[count++] = r;
        if (count == TOGETHER || (count && r + 1 == n_rows)) {
            sdr_viterbi(&(sdr_rows){soft, starts, soft_lengths, count, 1}, paths,
                        &(sdr_rows){bits, starts, lengths, count, 1});
            for (size_t k = 0; k < count; k++)
                passes[waiting[k]] =
                    pack_and_check(block, bits + starts[k], bytes + waiting[k] * block->n_bytes);
            count = 0;
        }
    }
}
