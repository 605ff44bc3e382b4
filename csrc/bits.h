/* Rows of bytes, of bits (a byte each) and of soft bits. See common/rows.h. */

/* crcs[r] = the CRC-32 (as zlib's) of row r, continued from the value that crcs[r] had.
 * tables[256 * k + b] is the remainder of byte b followed by k zero bytes, for k < 8. */
void sdr_crc32(const sdr_rows *bytes, const uint32_t *tables, uint32_t *crcs);

/* x[r][k] ^= key[r][k], for every byte of x that the key reaches. */
void sdr_xor_rows(const sdr_rows *x, const sdr_rows *key);

/* counts[r] = the number of bits that differ between the bytes that a[r] and b[r] both have. */
void sdr_count_differences(const sdr_rows *a, const sdr_rows *b, int64_t *counts);

/* Row r of y = the output of SplitMix64 with seeds[r], as little-endian bytes. */
void sdr_random_rows(const uint64_t *seeds, const sdr_rows *y);

/* y[r][k] = x[r][order[k]], for rows of n_in items in and n_out items out. Items have 1 or 4
 * bytes. */
void sdr_pick(const void *x, size_t item_bytes, size_t n_rows, size_t n_in, const int32_t *order,
              size_t n_out, void *y);

/* Permutes each row of x into the same row of y, of n items: y[k] = x[p[k]], or y[p[k]] = x[k] if
 * is_inverse. p is `order`, a permutation of n_order places, without its entries from n up.
 * Items have 1 or 4 bytes. No row of y may be longer than the one before it, than n_order, or
 * than its row of x. work holds 3 * n_order + 4 words. */
void sdr_permute_rows(const sdr_rows *x, const int32_t *order, size_t n_order, int is_inverse,
                      uint32_t *work, const sdr_rows *y);

/* Copies between the bytes of a whole row and those of it that are kept: byte k is kept if
 * mask[k % period] is not 0. If is_inverse, it fills the whole rows, with 0 where a byte is not
 * kept. */
void sdr_puncture(const sdr_rows *whole, const uint8_t *mask, size_t period, int is_inverse,
                  const sdr_rows *kept);

/* Rounds each row of finite floats to int8 from -127 to 127, scaled to a mean size of mean_size.
 * In a row with a fade, as common/quantise.h tells it, a size of 20 becomes mean_size instead. */
void sdr_quantise(const sdr_rows *soft, float mean_size, const sdr_rows *y);
