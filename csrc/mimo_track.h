/* Tracking several antennas' channel (mimo_estimate.h) through their grids (mimo.h). */

struct sdr_mimo_grid;
struct sdr_mimo_channels;

typedef struct {
    /* The variances gained in one symbol by the phase, its rate, the slope, and its rate. */
    double process_noise[4];
    /* A known cell was sent as 1 by the first sender. The second sent this complex row, negated in
     * the OFDM symbols whose number is odd. */
    const float *second_sender;
    /* If this is not 0, H is tracked too, by an alpha-beta filter with this alpha. Its errors are
     * projected onto a few more functions of the basis than the channel's `orders`. */
    float alpha;
    const float *basis;
} sdr_mimo_loops;

/* Writes the moments of each burst's segment, whose cells are all known, with no tracking. */
void sdr_mimo_moments(const struct sdr_mimo_grid *grid, size_t n_tx, const sdr_mimo_loops *loops,
                      float *moments);

/* Advances each channel's loops on the phase and the slope, which all the antennas share, from its
 * next_symbol to the end of its segment. Their phase is that at the layout's mean frequency.
 * They are corrected by the known cells and by soft decisions, after linear detection by `method`.
 * If `sent` is not NULL, it is a grid with the data cells in place of those decisions. Otherwise
 * a segment whose bits are 0 has only known cells.
 * Where is_decimated[b] is set, one OFDM symbol in four is enough. It may be NULL.
 * `after` gets `common`, and the moments with those of the symbols added. Two streams add only the
 * subcarriers on which decisions are sound, unless H is tracked and they have BPSK, QPSK or 16-QAM,
 * which are then decided jointly. `rotations` gets each row's phase at bin 0, and slope.
 * Unless H is tracked, after's moments may be before's own, and are then left as they are.
 * If H is tracked, `after` also gets h and trend, each row of h_rows the H that was predicted for
 * it, and the moments are as if H had stayed what it was. Nothing else of `after` is written.
 * work holds 82 * width + 512 floats. */
void sdr_mimo_track(const struct sdr_mimo_grid *grid, int method, const sdr_mimo_loops *loops,
                    const float *sent, const uint8_t *is_decimated,
                    const struct sdr_mimo_channels *before, float *work,
                    const struct sdr_mimo_channels *after, float *rotations, float *h_rows);
