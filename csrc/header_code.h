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

enum { SDR_MOST_BLOCK_BITS = 512, SDR_MOST_COPIED_BITS = 4096 };

/* A block of n_bytes, the highest bit of each first, in the rate 1/2 code of viterbi.h. It ends in
 * the low n_check <= 4 bytes of the CRC-32 of its other bytes, the lowest first. */
typedef struct {
    size_t n_bytes, n_check;
    size_t n_bits; /* So many are coded: an even number, from 16 n_bytes + 12 to the most above. */
    size_t copies; /* Together they have at most SDR_MOST_COPIED_BITS. */
    const int32_t *places; /* Coded bit i of copy c is part places[c * n_bits + i]. */
    const float *signs;    /* There is one for each part. */
    float mean_size;
    const uint64_t *inverse_tables; /* These two are as sdr_conv_invert takes them. */
    size_t inverse_bits;
    const uint32_t *crc_table; /* It is the first of those of sdr_crc32. */
} sdr_copied_block;

/* Decodes each row from the sum of its copies. `symbols` has n_rows rows of n_symbols QPSK symbols,
 * and `reliability` as many of `period` weights, which repeat along them. Part k of a row is the
 * real or the imaginary part of symbol k / 2, and s[k] = part k * its weight * signs[k], limited to
 * +-1e20. A soft bit is the sum of its copies' s, and each row of them is rounded as by
 * sdr_quantise. Row r of `bytes` gets the likeliest block, and passes[r] whether its CRC is right.
 * Needs copies * n_bits <= 2 * n_symbols. */
void sdr_decode_copies(const sdr_copied_block *block, const float *symbols, size_t n_rows,
                       size_t n_symbols, const float *reliability, size_t period, uint8_t *bytes,
                       uint8_t *passes);
