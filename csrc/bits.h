/* crcs[r] = the CRC-32 (as zlib's) of the first n bytes of row r; rows lie `stride` bytes apart.
 * tables[256 * k + b] is the remainder of byte b followed by k zero bytes, for k < 8. */
void sdr_crc32_rows(const uint8_t *rows, size_t n_rows, size_t stride, size_t n,
                    const uint32_t *tables, uint32_t *crcs);

/* y[r][k] = x[r][order[k]], for rows of n_in items in and n_out items out. work holds n_in. */
void sdr_pick_bytes(const uint8_t *x, size_t n_rows, size_t n_in, const int32_t *order,
                    size_t n_out, uint32_t *work, uint8_t *y);
void sdr_pick_floats(const float *x, size_t n_rows, size_t n_in, const int32_t *order,
                     size_t n_out, float *y);

/* Rounds each row of n finite soft bits to -127..127, scaled to a mean size of `mean_size`. */
void sdr_quantise(const float *soft, size_t n_rows, size_t n, float mean_size, int8_t *y);
