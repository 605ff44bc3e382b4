/* Following the channel through an OFDM grid (see ofdm_grid.h) whose known cells were sent as 1. */

/* A Kalman filter on an angle in radians and its change from row to row. */
typedef struct {
    double angle, rate, angle_variance, covariance, rate_variance;
} sdr_angle_loop;

typedef struct {
    size_t width, n_carriers;
    const float *frequencies, *is_data;
    int bits;            /* of a data cell; 0 if they are known too, -1 to go by the pilots alone */
    size_t last_columns; /* in the last row, data cells from this column on are empty */
    float ample_snr;     /* if every carrier has more, and it is not 0, one row in four is enough,
                          * with hard decisions */
    float amplitude;     /* of the data cells' constellation */
    double wander[4];    /* variance gained in a row by the phase, its rate, the slope, its rate */
    double phase_gain, frequency_gain; /* if the first is not 0, these replace the phase's filter */
    /* If `pace` is not 0 the gains move too. With no basis, each moves by `pace` times its error.
     * With one, each coefficient has an alpha-beta filter, for an acceleration of `pace` times its
     * size in a row. */
    float pace;
    const float *basis;
} sdr_ofdm_tracker;

/* Follows each burst's phase, and the slope of its phase over frequency, with loops[2 * b] and
 * loops[2 * b + 1]. gains (complex) and noise have a row per burst. Writes turns[b][r] = (phase,
 * slope), and sums[b] = four rows of `width`: for each column the sum of (cell - gain * decision) *
 * conj(decision), its real and then its imaginary parts; of the decisions' energy; and of the
 * squared error; rows_weighed[b] = the rows in those sums.
 * If the gains move, they and their coefficients' `trends` are updated, and
 * gain_rows[b][r] is set to the gains predicted for row r. `work` holds 9 * width + 16 floats. */
void sdr_ofdm_track(const sdr_ofdm_tracker *tracker, const float *grid, size_t n_bursts,
                    size_t n_rows, const float *noise, float *gains, float *trends,
                    const float *envelopes, sdr_angle_loop *loops, float *turns, float *sums,
                    float *rows_weighed, float *gain_rows, float *work);

/* Adds to `totals` the sums of a pass that used `gains`; both have the form of `sums` above, but
 * the totals hold cell * conj(decision) and the error about each pass's own mean. Then gains = the
 * totals' least-squares estimate. degrees[b] counts the error's degrees of freedom in a column.
 * floors = each burst's usual noise, and noise = that, except where a column's is plainly more. */
void sdr_ofdm_refine(const float *sums, size_t n_bursts, size_t width, size_t n_carriers,
                     const float *degrees, float *totals, float *gains, float *noise,
                     float *floors);

/* Smooths gains over tiles of 64 columns, by keeping the first functions of an orthonormal basis:
 * as many as Akaike's criterion picks, for errors of variances[b]. `envelopes` gets a
 * falling bound on the power of each function's coefficient, which ends in zeros. A burst whose
 * variance is 0 is left alone.
 * For each tile, basis holds 64 functions of 64 columns, and then that matrix transposed. */
void sdr_ofdm_smooth(float *gains, size_t n_bursts, size_t width, const float *basis,
                     const float *variances, float *envelopes);
