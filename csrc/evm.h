/* Sums of squared error vectors, for rows of complex symbols at unit gain. A distance beyond
 * 1e12 counts as that. The kernels keep no state and allocate nothing.
 * Rounding depends on the level. */

/* With e the distance from a symbol to the nearest point of a constellation of bits[r] bits (1, 2,
 * 3, 4, 6 or 8), sums[r] is the sum of e^2 over row r, and largest[r] is the largest e^2, or 0. */
void sdr_distances_from_nearest(const sdr_rows *symbols, const int64_t *bits, double *sums,
                                float *largest);

/* sums[r] is the sum of |symbols[r][k] - sent[r][k]|^2, to the end of the shorter row. */
void sdr_distances_from_sent(const sdr_rows *symbols, const sdr_rows *sent, double *sums);
