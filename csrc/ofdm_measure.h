/* What OFDM channels amount to. Gains (complex) and noise have rows of `width` columns, as in
 * ofdm_grid.h. */

/* gains = the mean of each burst's n_rows rows of the grid. */
void sdr_ofdm_mean_rows(const float *grid, size_t n_bursts, size_t n_rows, size_t width,
                        float *gains);

/* Three facts of each burst's first n_carriers columns: their least SNR; their power over their
 * noise; and the slope of their phase over `frequencies` in radians a bin, if it is small. */
void sdr_ofdm_survey(const float *gains, const float *noise, const float *frequencies,
                     size_t n_bursts, size_t width, size_t n_carriers, float *facts);

/* snrs[b][r][k] = that of column columns[k], in each of a burst's gain_rows rows of gains.
 * is_listed is 1 in those columns and 0 in the others. Each burst gets three sums over them: of
 * the power, averaged over the rows; of the noise; and of the noise over that power. Equal rows
 * give the same sums as one. work holds 2 * width floats. */
void sdr_ofdm_weigh(const float *gains, size_t gain_rows, const float *noise, size_t n_bursts,
                    size_t width, const int32_t *columns, size_t n_columns, const float *is_listed,
                    float *work, float *snrs, float *sums);
