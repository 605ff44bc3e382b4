/* The K = 7, rate 1/2 convolutional code with generators 133 and 171 (octal), in that order.
 * Bits are a byte each. A row starts in state 0, and six zero tail bits bring it back there. */

/* Each row of n bits becomes 2 * (n + 6) coded bits. */
void sdr_conv_encode(const uint8_t *bits, size_t n_rows, size_t n, uint8_t *coded);

/* The likeliest n bits for each row of 2 * (n + 6) soft bits: positive for 0, and 0 for unknown.
 * paths holds 64 * ((n + 6) / 16 + 1) items for each of up to three rows.
 * Gives the same bits at every level. */
void sdr_viterbi(const int8_t *soft, size_t n_rows, size_t n, int16_t *paths, uint8_t *bits);
