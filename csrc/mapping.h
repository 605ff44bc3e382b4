/* Each row of n_bits bits (a byte each) becomes ceil(n_bits / bits_per_symbol) complex symbols:
 * points[label], the label's first bit being its highest. Missing bits count as 0. */
void sdr_map(const uint8_t *bits, size_t n_rows, size_t n_bits, int bits_per_symbol,
             const float *points, float *symbols);

/* Max-log soft bits, positive for 0, of rows of n complex symbols that lie `stride` apart:
 * n * bits_per_symbol a row.
 * Symbol k of row r has 1 / noise variance = reliability[r * period + k % period].
 * With 1 or 3 bits a symbol the points may lie anywhere. With 2, 4, 6 or 8 they form a square: the
 * first half of a label sets the real part, and the second half the imaginary part likewise.
 * Soft bits are limited to +-1e20. Gives the same bits at every level. */
void sdr_demap(const float *symbols, size_t stride, size_t n_rows, size_t n,
               const float *reliability, size_t period, const float *points, int bits_per_symbol,
               float *soft);

/* The signs of those soft bits, a byte each: 1 where they are negative. */
void sdr_slice(const float *symbols, size_t stride, size_t n_rows, size_t n, const float *points,
               int bits_per_symbol, uint8_t *bits);
