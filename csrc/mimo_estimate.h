/* Estimating the channel H and the noise's covariance R of mimo.h, by least squares.
 *
 * All that it needs of a burst's symbols are their moments. With v the vector of the n_tx cells
 * that were sent and then the n_rx that were received, and d = n_tx + n_rx, these are d^2 + 1 real
 * rows of `width`: the sum of v v^H, packed as in common/antennas.h, and the number of symbols. */

struct sdr_ofdm_layout;
struct sdr_ofdm_channel;

/* Each is an array over the bursts. kernels/mimo_estimate.py describes them. */
struct sdr_mimo_channels {
    struct sdr_ofdm_channel *common; /* These have no rows behind them. */
    float *h, *noise, *trend, *moments, *levels, *log_noise;
    int32_t *orders;
};

/* Fills h, noise, levels, log_noise and orders from the moments, and sets common's mean_snr.
 * H = sum y x^H (sum x x^H)^-1. R is the covariance of what that leaves, averaged over whichever
 * neighbourhood of subcarriers would predict new noise best: from one to all, or all with no
 * correlation. If the symbols are too few to leave anything, H's roughness stands in.
 * With a `basis` (see sdr_ofdm_smooth), all of H is then projected onto as many of its functions as
 * Akaike's criterion picks, for errors that are weighed by R^-1.
 * work holds 35 (width + 32) floats. */
void sdr_mimo_fit(const struct sdr_ofdm_layout *layout, size_t n_rx, size_t n_tx, size_t n_bursts,
                  const float *basis, float *work, const struct sdr_mimo_channels *channels);
