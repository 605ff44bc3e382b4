/* Quasi-cyclic LDPC codes in the form of IEEE 802.11n. `shifts` has n_layers <= 12 rows of 24
 * entries, at most 88 of them >= 0, and at least two in each column. Entry s is a z-by-z block
 * (27 <= z <= 81) whose row r has its 1 in column (r + s) mod z; -1 is zeros. The parity columns
 * are one of weight three and a staircase.
 *
 * Row r of data bits (a byte each; see common/rows.h) is cut into words of shares[r] bits, of
 * which the last may have fewer. Zeros complete each word. A coded row is the data bits, and then
 * n_layers * z for each word. */

void sdr_ldpc_encode(const int8_t *shifts, size_t n_layers, size_t z, const sdr_rows *bits,
                     const int64_t *shares, const sdr_rows *coded);

/* Layered offset min-sum, on float log-likelihood ratios, positive for 0. A word ends when it
 * meets every check, or after max_iterations with its best guess. All-zero input gives zeros.
 * Gives the same bits at every level. */
void sdr_ldpc_decode(const int8_t *shifts, size_t n_layers, size_t z, const sdr_rows *soft,
                     const int64_t *shares, int max_iterations, const sdr_rows *bits);
