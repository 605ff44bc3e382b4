/* Moving the rows of common/rows.h about. Items may be of any size. */

/* Whether every row lies within an array of n_items. */
int sdr_rows_fit(const sdr_rows *rows, size_t n_items);

/* Fills each row of y from the same row of x, which is repeated if it is the shorter one:
 * y[r][k] = x[r][k % length]. An empty row of x gives zeros. y must not overlap x. */
void sdr_fill_rows(const sdr_rows *x, const sdr_rows *y);

/* Writes row 0 of each of the parts to y, then row 1 of each, and so on for n_rows, with nothing
 * between them. Zero bytes bring each row of the last part to an end on a multiple of item_bytes,
 * a power of two. Returns the number of bytes. If y is NULL it only counts them. */
size_t sdr_join_rows(const sdr_rows **parts, size_t n_parts, size_t n_rows, size_t item_bytes,
                     uint8_t *y);
