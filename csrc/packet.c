#define UNREACHED 1e30f
enum { MOST_ITEM_BITS = 8 };

void sdr_crc_registers(const sdr_rows *bytes, uint64_t poly, uint64_t init, int is_reflected,
                       uint64_t *registers)
{
    for (size_t r = 0; r < bytes->count; r++) {
        const uint8_t *row = row_at(bytes, r);
        uint64_t crc = init;
        for (size_t k = 0; k < row_length(bytes, r); k++) {
            for (int b = 0; b < 8; b++) {
                uint64_t bit = row[k] >> (is_reflected ? b : 7 - b) & 1;
                crc = crc << 1 ^ (poly & -(crc >> 63 ^ bit));
            }
        }
        registers[r] = crc;
    }
}

void sdr_feed_back(const sdr_rows *x, uint64_t taps, uint64_t history)
{
    for (size_t r = 0; r < x->count; r++) {
        uint8_t *row = row_at(x, r);
        uint64_t earlier = history;
        for (size_t n = 0; n < row_length(x, r); n++) {
            row[n] ^= (uint8_t)__builtin_parityll(earlier & taps);
            earlier = earlier << 1 | row[n];
        }
    }
}

/* One row's soft symbols. */
typedef struct {
    const float *values;
    int64_t count;
} received;

INLINE float lesser(float a, float b)
{
    return a < b ? a : b;
}

/* The sum of the sizes of the soft symbols that contradict an entry, if it starts at `place`. */
INLINE float mismatch(received soft, int64_t place, const sdr_rows *table, size_t entry)
{
    const uint8_t *symbols = row_at(table, entry);
    float cost = 0;
    for (int64_t k = 0; k < (int64_t)row_length(table, entry) && place + k < soft.count; k++)
        cost -= lesser(symbols[k] ? -soft.values[place + k] : soft.values[place + k], 0);
    return cost;
}

INLINE size_t cheapest(const float *costs, size_t count)
{
    size_t best = 0;
    for (size_t k = 1; k < count; k++)
        best = costs[k] < costs[best] ? k : best;
    return best;
}

/* From the least costs of ending a value at each place of the band, which begins at `first`, to
 * those of the next value. Returns the first place of the new band. wide holds 2 * band floats. */
static int64_t step_forward(received soft, const sdr_rows *table, size_t shortest, size_t band,
                            int64_t first, const float *costs, float *wide, float *next)
{
    for (size_t k = 0; k < 2 * band; k++)
        wide[k] = UNREACHED;
    for (size_t k = 0; k < band; k++) {
        for (size_t entry = 0; entry < table->count && costs[k] < UNREACHED; entry++) {
            size_t end = k + row_length(table, entry) - shortest;
            float cost = costs[k] + mismatch(soft, first + (int64_t)k, table, entry);
            wide[end] = lesser(wide[end], cost);
        }
    }
    size_t best = cheapest(wide, 2 * band);
    size_t skipped = best > band / 2 ? best - band / 2 : 0;
    for (size_t k = 0; k < band; k++)
        next[k] = wide[skipped + k];
    return first + (int64_t)(shortest + skipped);
}

/* Writes one value's soft bits. `after` has the least costs from each place of the next band to
 * the end, and `before` gets those from this band. firsts[0] and firsts[1] begin the two bands. */
static void step_back(received soft, const sdr_rows *table, size_t item_bits, size_t band,
                      const int64_t *firsts, const float *costs, const float *after, float *before,
                      float *bits)
{
    float least[MOST_ITEM_BITS][2];
    for (size_t b = 0; b < item_bits; b++)
        least[b][0] = least[b][1] = UNREACHED;
    for (size_t k = 0; k < band; k++) {
        int64_t place = firsts[0] + (int64_t)k;
        before[k] = UNREACHED;
        for (size_t entry = 0; entry < table->count && costs[k] < UNREACHED; entry++) {
            int64_t end = place + (int64_t)row_length(table, entry) - firsts[1];
            if (end < 0 || end >= (int64_t)band)
                continue;
            float rest = mismatch(soft, place, table, entry) + after[end];
            before[k] = lesser(before[k], rest);
            for (size_t b = 0; b < item_bits; b++) {
                float *of_bit = &least[b][entry >> (item_bits - 1 - b) & 1];
                *of_bit = lesser(*of_bit, costs[k] + rest);
            }
        }
    }
    /* No rival may be left in the band. A bit is then as sure as this value's symbols together. */
    float surest = 0;
    int64_t end = firsts[1] + (int64_t)band - 1;
    for (int64_t place = firsts[0]; place < end && place < soft.count; place++)
        surest += fabsf(soft.values[place]);
    for (size_t b = 0; b < item_bits; b++)
        bits[b] = -lesser(-lesser(least[b][1] - least[b][0], surest), surest);
}

void sdr_decode_table(const sdr_rows *soft, const sdr_rows *table, size_t item_bits,
                      const sdr_rows *closing, size_t band, float *costs, int64_t *firsts,
                      const sdr_rows *bits, int64_t *used)
{
    size_t shortest = row_length(table, 0);
    for (size_t entry = 1; entry < table->count; entry++)
        shortest = row_length(table, entry) < shortest ? row_length(table, entry) : shortest;
    for (size_t r = 0; r < bits->count; r++) {
        received row = {row_at(soft, r), (int64_t)row_length(soft, r)};
        size_t items = row_length(bits, r) / item_bits;
        float *spare = costs + (items + 1) * band;
        firsts[0] = 0;
        for (size_t k = 0; k < band; k++)
            costs[k] = k ? UNREACHED : 0;
        for (size_t i = 0; i < items; i++)
            firsts[i + 1] = step_forward(row, table, shortest, band, firsts[i], costs + i * band,
                                         spare, costs + (i + 1) * band);

        float *after = spare, *before = spare + band, *totals = spare + 2 * band;
        for (size_t k = 0; k < band; k++) {
            after[k] = mismatch(row, firsts[items] + (int64_t)k, closing, 0);
            totals[k] = costs[items * band + k] + after[k];
        }
        used[r] = firsts[items] + (int64_t)cheapest(totals, band);
        for (size_t i = items; i--;) {
            float *out = (float *)row_at(bits, r) + i * item_bits;
            step_back(row, table, item_bits, band, firsts + i, costs + i * band, after, before, out);
            float *done = after;
            after = before;
            before = done;
        }
    }
}
