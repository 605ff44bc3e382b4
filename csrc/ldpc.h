/* Quasi-cyclic LDPC codes in the form of IEEE 802.11n. `shifts` has n_layers <= 12 rows of 24
 * entries, at most 88 of them >= 0, and at least two in each column. Entry s is a z-by-z block
 * (27 <= z <= 81) whose row r has its 1 in column (r + s) mod z; -1 is zeros. The parity columns
 * are one of weight three and a staircase.
 *
 * A row of n data bits, a byte each, is cut into words of `share` bits; the last may have fewer.
 * Zeros complete each word. A coded row is the n bits, and then n_layers * z for each word. */

void sdr_ldpc_encode(const int8_t *shifts, size_t n_layers, size_t z, const uint8_t *bits,
                     size_t n_rows, size_t n, size_t share, uint8_t *coded);

/* Layered offset min-sum, on log-likelihood ratios that are positive for 0. A word ends when it
 * meets every check, or after max_iterations with its best guess. All-zero input gives zeros.
 * Gives the same bits at every level. */
void sdr_ldpc_decode(const int8_t *shifts, size_t n_layers, size_t z, const float *soft,
                     size_t n_rows, size_t n, size_t share, int max_iterations, uint8_t *bits);
