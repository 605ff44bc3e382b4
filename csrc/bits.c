#include "common/quantise.h"

enum { PERMUTED_TOGETHER = 4 };

void sdr_crc32(const sdr_rows *bytes, const uint32_t *tables, uint32_t *crcs)
{
    for (size_t r = 0; r < bytes->count; r++) {
        const uint8_t *row = row_at(bytes, r);
        size_t n = row_length(bytes, r);
        uint32_t crc = ~crcs[r];
        size_t k = 0;
        for (; k + 8 <= n; k += 8) {
            uint32_t next = 0;
            UNROLL
            for (int i = 7; i >= 0; i--)
                next ^= tables[256 * (7 - i) + (row[k + i] ^ (i < 4 ? crc >> 8 * i & 255 : 0))];
            crc = next;
        }
        for (; k < n; k++)
            crc = crc >> 8 ^ tables[(crc ^ row[k]) & 255];
        crcs[r] = ~crc;
    }
}

void sdr_xor_rows(const sdr_rows *x, const sdr_rows *key)
{
    for (size_t r = 0; r < x->count; r++) {
        uint8_t *restrict row = row_at(x, r);
        const uint8_t *restrict mask = row_at(key, r);
        size_t n = min_size(row_length(x, r), row_length(key, r));
        for (size_t k = 0; k < n; k++)
            row[k] ^= mask[k];
    }
}

void sdr_count_differences(const sdr_rows *a, const sdr_rows *b, int64_t *counts)
{
    for (size_t r = 0; r < a->count; r++) {
        const uint8_t *first = row_at(a, r), *second = row_at(b, r);
        size_t n = min_size(row_length(a, r), row_length(b, r));
        uint32_t count = 0;
        for (size_t k = 0; k < n; k++) {
            /* Adding neighbouring fields vectorises on every level, as a popcount would not. */
            uint8_t ones = first[k] ^ second[k];
            ones = (uint8_t)((ones & 0x55) + (ones >> 1 & 0x55));
            ones = (uint8_t)((ones & 0x33) + (ones >> 2 & 0x33));
            count += (uint8_t)((ones & 0x0f) + (ones >> 4));
        }
        counts[r] = count;
    }
}

INLINE uint64_t splitmix64(uint64_t seed, size_t index)
{
    uint64_t z = seed + (index + 1) * 0x9E3779B97F4A7C15u;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9u;
    z = (z ^ z >> 27) * 0x94D049BB133111EBu;
    return z ^ z >> 31;
}

void sdr_random_rows(const uint64_t *seeds, const sdr_rows *y)
{
    for (size_t r = 0; r < y->count; r++) {
        uint8_t *row = row_at(y, r);
        size_t n = row_length(y, r);
        uint64_t seed = seeds[r];
        for (size_t index = 0; index < n / 8; index++) {
            uint64_t word = splitmix64(seed, index);
            memcpy(row + 8 * index, &word, sizeof word);
        }
        uint64_t last = splitmix64(seed, n / 8);
        memcpy(row + n - n % 8, &last, n % 8);
    }
}

static void permute_bytes(const uint8_t *restrict x, const int32_t *restrict order, size_t n,
                          int is_inverse, uint8_t *restrict y)
{
    if (is_inverse) {
        UNROLL
        for (size_t k = 0; k < n; k++)
            y[order[k]] = x[k];
    } else {
        UNROLL
        for (size_t k = 0; k < n; k++)
            y[k] = x[order[k]];
    }
}

static void permute_words(const uint32_t *restrict x, const int32_t *restrict order, size_t n,
                          int is_inverse, uint32_t *restrict y)
{
    if (is_inverse) {
        UNROLL
        for (size_t k = 0; k < n; k++)
            y[order[k]] = x[k];
    } else {
        UNROLL
        for (size_t k = 0; k < n; k++)
            y[k] = x[order[k]];
    }
}

void sdr_pick(const void *x, size_t item_bytes, size_t n_rows, size_t n_in, const int32_t *order,
              size_t n_out, void *y)
{
    for (size_t r = 0; r < n_rows; r++)
        if (item_bytes == 1)
            permute_bytes((const uint8_t *)x + r * n_in, order, n_out, 0, (uint8_t *)y + r * n_out);
        else
            permute_words((const uint32_t *)x + r * n_in, order, n_out, 0,
                          (uint32_t *)y + r * n_out);
}

/* Four rows of one length as the bytes of one row of words, so that each scattered access serves
 * them all. */
static void permute_four_rows(const sdr_rows *x, size_t first, const int32_t *order, size_t n,
                              int is_inverse, uint32_t *restrict words, const sdr_rows *y)
{
    const uint8_t *restrict a = row_at(x, first), *restrict b = row_at(x, first + 1);
    const uint8_t *restrict c = row_at(x, first + 2), *restrict d = row_at(x, first + 3);
    for (size_t k = 0; k < n; k++)
        words[k] = a[k] | b[k] << 8 | c[k] << 16 | (uint32_t)d[k] << 24;
    permute_words(words, order, n, is_inverse, words + n);
    UNROLL
    for (size_t r = 0; r < PERMUTED_TOGETHER; r++) {
        uint8_t *restrict row = row_at(y, first + r);
        for (size_t k = 0; k < n; k++)
            row[k] = (uint8_t)(words[n + k] >> 8 * r);
    }
}

/* Copies the entries of `order` that are below n to `kept`, which may be the same array, and must
 * have four words to spare. */
static void keep_below(const int32_t *order, size_t n_order, int32_t n, int32_t *kept)
{
    size_t k = 0;
#if SDR_LEVEL > 0
    /* For each pattern of four comparisons: the lanes that pass, and how many they are. */
    static const int32_t LANES_KEPT[16][4] = {
        {0}, {0},    {1},    {0, 1},    {2},    {0, 2},    {1, 2},    {0, 1, 2},
        {3}, {0, 3}, {1, 3}, {0, 1, 3}, {2, 3}, {0, 2, 3}, {1, 2, 3}, {0, 1, 2, 3},
    };
    static const uint8_t COUNT_KEPT[16] = {0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4};
    for (; k + 4 <= n_order; k += 4) {
        __m128i four = _mm_loadu_si128((const __m128i *)(order + k));
        int passing = _mm_movemask_ps((__m128)_mm_cmplt_epi32(four, _mm_set1_epi32(n)));
        __m128i lanes = _mm_loadu_si128((const __m128i *)LANES_KEPT[passing]);
        _mm_storeu_si128((__m128i *)kept, (__m128i)_mm_permutevar_ps((__m128)four, lanes));
        kept += COUNT_KEPT[passing];
    }
#endif
    for (; k < n_order; k++) {
        int32_t entry = order[k];
        *kept = entry;
        kept += entry < n;
    }
}

void sdr_permute_rows(const sdr_rows *x, const int32_t *order, size_t n_order, int is_inverse,
                      uint32_t *work, const sdr_rows *y)
{
    uint32_t *words = work + n_order + 4;
    for (size_t r = 0; r < y->count;) {
        size_t n = row_length(y, r);
        /* Each row's permutation is thinned from the last one, which is seldom much longer. */
        if (n < n_order) {
            keep_below(order, n_order, (int32_t)n, (int32_t *)work);
            order = (const int32_t *)work;
            n_order = n;
        }
        size_t last = r + PERMUTED_TOGETHER - 1;
        if (y->item_bytes == 4) {
            permute_words(row_at(x, r), order, n, is_inverse, row_at(y, r));
            r++;
        } else if (last < y->count && row_length(y, last) == n) {
            permute_four_rows(x, r, order, n, is_inverse, words, y);
            r += PERMUTED_TOGETHER;
        } else {
            permute_bytes(row_at(x, r), order, n, is_inverse, row_at(y, r));
            r++;
        }
    }
}

void sdr_puncture(const sdr_rows *whole, const uint8_t *mask, size_t period, int is_inverse,
                  const sdr_rows *kept)
{
    size_t kept_period = 0;
    for (size_t place = 0; place < period; place++)
        kept_period += mask[place] != 0;
    for (size_t r = 0; r < whole->count; r++) {
        uint8_t *all = row_at(whole, r), *some = row_at(kept, r);
        size_t n_all = row_length(whole, r), n_some = row_length(kept, r);
        if (is_inverse)
            memset(all, 0, n_all);
        for (size_t place = 0, kept_place = 0; place < period; place++) {
            if (!mask[place])
                continue;
            size_t count = min_size((n_all + period - 1 - place) / period,
                                    (n_some + kept_period - 1 - kept_place) / kept_period);
            if (is_inverse) {
                UNROLL
                for (size_t k = 0; k < count; k++)
                    all[place + k * period] = some[kept_place + k * kept_period];
            } else {
                UNROLL
                for (size_t k = 0; k < count; k++)
                    some[kept_place + k * kept_period] = all[place + k * period];
            }
            kept_place++;
        }
    }
}

void sdr_quantise(const sdr_rows *soft, float mean_size, const sdr_rows *y)
{
    for (size_t r = 0; r < y->count; r++) {
        size_t n = min_size(row_length(soft, r), row_length(y, r));
        quantise_row(row_at(soft, r), n, mean_size, row_at(y, r));
    }
}
