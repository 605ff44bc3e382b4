/* Between rows of bits (a byte each) and rows of complex symbols. See common/rows.h.
 * Each row has its own constellation, a row of `points` that is indexed by label, a label's first
 * bit being its highest. With 2 or 8 points they may lie anywhere. With 4, 16, 64 or 256 they form
 * a square: the first half of a label sets the real part, and the second half the imaginary part
 * likewise. A kernel stops at the end of the shorter of its input and its output row. */

/* Each symbol is points[label]. Bits that the last label lacks count as 0. */
void sdr_map(const sdr_rows *bits, const sdr_rows *points, const sdr_rows *symbols);

/* The first symbol is points[0], and each later one is the one before it, turned by the angle
 * from points[0] to points[label]. There must be 2 or 4 points, evenly spaced on a circle. */
void sdr_map_differential(const sdr_rows *bits, const sdr_rows *points, const sdr_rows *symbols);

/* The reverse: steps[k] = conj(symbols[k]) * symbols[k + 1] * points[0]. */
void sdr_phase_steps(const sdr_rows *symbols, const sdr_rows *points, const sdr_rows *steps);

/* A step has the noise of both its ends: 1 / y[k] = 1 / x[k] + 1 / x[(k + 1) % length]. */
void sdr_step_reliability(const sdr_rows *x, const sdr_rows *y);

/* Max-log soft bits as floats, positive for 0, and limited to +-1e20. Symbol k of row r has
 * 1 / noise variance = reliability[r][k % length], or 0 if that row is empty.
 * Gives the same bits at every level. */
void sdr_demap(const sdr_rows *symbols, const sdr_rows *reliability, const sdr_rows *points,
               const sdr_rows *soft);

/* The signs of those soft bits: 1 where they are negative. */
void sdr_slice(const sdr_rows *symbols, const sdr_rows *points, const sdr_rows *bits);
