/* Following a short BPSK burst that has no pilots. See common/rows.h. */

/* Row r of z holds a burst's matched filter outputs, 4 a symbol, with its first symbol near item
 * `first`. Its first n_known symbols, at least 1, are `known`, as +-1. Fills row r of y with its
 * symbols, at about unit gain. Outputs beyond a row count as 0.
 * Two loops of the second order follow phase and timing (an early-late gate), by the known symbols
 * and then by decisions. Their natural frequencies are in radians a symbol. */
void sdr_follow_bpsk(const sdr_rows *z, size_t first, const float *known, size_t n_known,
                     float phase_rad, float timing_rad, const sdr_rows *y);
