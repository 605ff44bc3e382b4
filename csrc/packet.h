/* The bit-serial steps of other people's packets. Bits are a byte each, and soft bits are
 * log-likelihood ratios, positive for 0. See common/rows.h. */

/* registers[r] = what is left in a CRC's register, before any reflection or last XOR, once the
 * bytes of row r have gone through it. It starts as init. The register and poly have 1 to 64 bits,
 * and stand in the top of their words. If is_reflected, each byte goes in from its lowest bit. */
void sdr_crc_registers(const sdr_rows *bytes, uint64_t poly, uint64_t init, int is_reflected,
                       uint64_t *registers);

/* In place, x[n] ^= x[n - d] for each delay d whose bit d - 1 is set in taps, with n rising.
 * Before each row, x[-d] is bit d - 1 of history. */
void sdr_feed_back(const sdr_rows *x, uint64_t taps, uint64_t history);

/* Max-log decoding of a table code. Entry v of `table` holds the symbols that stand for the value
 * v of item_bits bits, the first bit being the highest. Row r of `soft` holds the symbols of
 * row_length(bits, r) / item_bits values, then those of `closing`; any that it lacks count as 0.
 * It writes the values' soft bits, and used[r], the number of symbols that the values took.
 * After each value it keeps `band` neighbouring places, around the best: 1 is exact for entries of
 * one length. No entry may be longer than another by more than band / 2.
 * With n values in the longest row, costs holds (n + 4) * band floats, and firsts n + 1 words. */
void sdr_decode_table(const sdr_rows *soft, const sdr_rows *table, size_t item_bits,
                      const sdr_rows *closing, size_t band, float *costs, int64_t *firsts,
                      const sdr_rows *bits, int64_t *used);
