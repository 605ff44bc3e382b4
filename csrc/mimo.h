/* Detecting what 1 or 2 antennas sent, from the grids (ofdm_grid.h) of 1 to 4 that received it.
 * In symbol s and bin k, y = H[k] x exp(j (phase[s] + slope[s] k)) + noise of covariance R[k].
 * It knows nothing of any standard, keeps no state, and no burst's result depends on the others. */

struct sdr_ofdm_layout;
struct sdr_ofdm_segment;

/* With a and b the data cells of two OFDM symbols, the senders carry:
 *   SDR_MRC       a, from the one sender;
 *   SDR_ALAMOUTI  a and then b from the first, and -conj(b) and then conj(a) from the second;
 *   the others    a from the first, and at the same time b from the second. */
enum { SDR_MRC, SDR_ALAMOUTI, SDR_ZF, SDR_MMSE, SDR_ML };

/* The grids of n_rx antennas, one after another. Each has n_rows rows, for n_bursts segments.
 * With SDR_ALAMOUTI, an odd last row of a segment is not read. */
struct sdr_mimo_grid {
    const struct sdr_ofdm_layout *layout;
    const float *cells;
    const struct sdr_ofdm_segment *segments;
    size_t n_rx, n_rows, n_bursts;
};

/* Row b of `symbols` is filled with burst b's unbiased estimates, a and then b for each block, and
 * that of `reliability` with 1 / their noise variances, as far as each row and the segment go.
 * h is [burst][rx][tx][width] and `noise` [burst][rx][rx][width], both complex. H is h times the
 * segment's amplitude. If is_fading is not NULL and is_fading[b] is set, each block takes h from
 * its first row of h_rows, [row][rx][tx][width]. `rotations` is [row][phase, slope], or NULL.
 * errors[b] is the mean noise variance of the data cells of the burst's last block.
 * SDR_ML gives the likeliest symbols, and for each of their bits the size of its max-log soft bit.
 * That needs a row of `points` with a built-in constellation of the segment's `bits`. A burst whose
 * row is empty gets SDR_MMSE. Other methods do not read `points`.
 * work holds 64 * width + 512 floats. */
void sdr_mimo_detect(const struct sdr_mimo_grid *grid, int method, const float *h,
                     const float *noise, const float *rotations, const uint8_t *is_fading,
                     const float *h_rows, const sdr_rows *points, float *work,
                     const sdr_rows *symbols, const sdr_rows *reliability, double *errors);
