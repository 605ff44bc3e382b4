/* Short blocks that are sent as QPSK in several copies, as a frame's header is.
 * No kernel keeps state or allocates, and no output may overlap an input. */

/* Encodes each of symbols->count messages by a generator matrix, and maps it to QPSK.
 * Message r is the low widths[f] bits of fields[f * symbols->count + r], for each f < n_fields and
 * the lowest first; 256 bits at most. Its codeword is row 0 of `generator`, exclusive-ored with row
 * i + 1 for each of its bits i that is set. Those rows have row_bytes, a multiple of 64. Each byte
 * of the codeword gives the four complex symbols at quads[8 * byte], until row r of `symbols` is
 * full. Returns 0, having written nothing, if such a row needs more than row_bytes. */
int sdr_encode_block(const int64_t *fields, const uint8_t *widths, size_t n_fields,
                     const uint8_t *generator, size_t row_bytes, const float *quads,
                     const sdr_rows *symbols);

/* Adds up the soft bits of each row's copies. `symbols` has n_rows rows of n_symbols QPSK symbols,
 * and `reliability` as many of `period` weights, which repeat along them. Part k of a row is the
 * real or the imaginary part of symbol k / 2, and s[k] = part k * its weight * signs[k], limited to
 * +-1e20. Soft bit i is the sum over c < copies of s[places[c * n_bits + i]], for i < n_bits. Each
 * row of them is rounded as by sdr_quantise. It needs every place < copies * n_bits, which is at
 * most 2 * n_symbols; an even n_bits; and (copies + 1) * n_bits floats of work. */
void sdr_combine_copies(const float *symbols, size_t n_rows, size_t n_symbols,
                        const float *reliability, size_t period, const float *signs,
                        const int32_t *places, size_t copies, size_t n_bits, float mean_size,
                        float *work, int8_t *soft);

/* passes[r] = whether row r, of n_bytes, ends in the low n_check <= 4 bytes of the CRC-32 of its
 * other bytes, the lowest first. `table` is the first of those of sdr_crc32. */
void sdr_check_short_crcs(const uint8_t *rows, size_t n_rows, size_t n_bytes, size_t n_check,
                          const uint32_t *table, uint8_t *passes);
