/* The K = 7, rate 1/2 convolutional code with generators 133 and 171 (octal), in that order.
 * Bits are a byte each, in rows (see common/rows.h). A row starts in state 0, and six zero tail
 * bits bring it back there. */

/* Each row of n bits becomes 2 * (n + 6) coded bits. */
void sdr_conv_encode(const sdr_rows *bits, const sdr_rows *coded);

/* The likeliest n bits for each row of 2 * (n + 6) int8 soft bits: positive for 0, and 0 for
 * unknown. It is fastest if the rows are in order of length. paths holds 64 * ((n + 6) / 16 + 1)
 * items, for the largest n, for each of up to three rows. Gives the same bits at every level. */
void sdr_viterbi(const sdr_rows *soft, int16_t *paths, const sdr_rows *bits);

/* Undoes the encoder, punctured or not, on the signs of each row of int8 soft bits. is_clean[row]
 * says whether they are a codeword; if not, the row's bits are unspecified.
 * 48 signs stand for 6 <= block_bits <= 40 data bits, the first lowest. Those, and above them a 1
 * for each check that fails, are the exclusive or of tables[256 * k + byte k of the signs], for
 * k < 6, and of tables[256 * 6 + the six data bits before]. */
void sdr_conv_invert(const sdr_rows *soft, const uint64_t *tables, size_t block_bits,
                     const sdr_rows *bits, uint8_t *is_clean);
