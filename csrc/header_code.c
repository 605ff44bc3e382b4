#include "common/quantise.h"

enum { MOST_MESSAGE_BITS = 256, VECTOR_BYTES = sizeof(vu), QUAD_FLOATS = 8 };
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

void sdr_combine_copies(const float *symbols, size_t n_rows, size_t n_symbols,
                        const float *reliability, size_t period, const float *signs,
                        const int32_t *places, size_t copies, size_t n_bits, float mean_size,
                        float *work, int8_t *soft)
{
    float *restrict sums = work;
    float *restrict parts = work + n_bits;
    for (size_t r = 0; r < n_rows; r++) {
        weigh_parts(symbols + 2 * r * n_symbols, copies * n_bits / 2, reliability + r * period,
                    period, signs, parts);
        for (size_t i = 0; i < n_bits; i++)
            sums[i] = parts[places[i]];
        for (size_t c = 1; c < copies; c++)
            for (size_t i = 0; i < n_bits; i++)
                sums[i] += parts[places[c * n_bits + i]];
        quantise_row(sums, n_bits, mean_size, soft + r * n_bits);
    }
}

void sdr_check_short_crcs(const uint8_t *rows, size_t n_rows, size_t n_bytes, size_t n_check,
                          const uint32_t *table, uint8_t *passes)
{
    for (size_t r = 0; r < n_rows; r++) {
        uint32_t crc = UINT32_MAX;
        for (size_t k = n_check; k < n_bytes; k++)
            crc = crc >> 8 ^ table[(crc ^ *rows++) & 255];
        passes[r] = 1;
        for (size_t k = 0; k < n_check; k++)
            passes[r] &= *rows++ == (uint8_t)(~crc >> 8 * k);
    }
}
