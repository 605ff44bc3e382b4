/* Carrier tracking through a burst whose channel is flat, and how well the result fits.
 *
 * Rows hold complex symbols. Row r starts with the symbols of row r of `training`, which is no
 * longer than it. `pilots` serves all rows and is as long as the longest: it is 0 wherever a symbol
 * is unknown. Those have bits[r] bits each: 1, 2, 3, 4, 6 or 8, or 0 if they belong to no
 * constellation. noise[r] is the noise variance at unit gain, above 0.
 * The kernels keep no state and allocate nothing. Rounding depends on the level. */

/* sdrtool/dsp/oscillators.py says what each is, and gives its value. */
typedef struct {
    double first_phase_variance, first_phase_share, first_frequency_variance, first_frequency_share;
    double worth_blocks, doubt_weight;
    float slip_threshold, slip_knee;
} sdr_phase_settings;

/* Row r of `locked` = inverse_gains[r] * row r of `symbols` * exp(-j phase). That complex factor
 * must bring the row's start to unit gain and a phase near 0. A Kalman filter follows phase and
 * frequency in blocks of 32 symbols, from soft decisions and known symbols, and a backward pass
 * smooths them. wander[2 r] and wander[2 r + 1] are the variances that they gain in one symbol.
 * frequencies[r] gets the mean frequency, in cycles a symbol. `work` holds 5 doubles for each block
 * of the longest row. */
void sdr_track_phase(const sdr_rows *symbols, const float *inverse_gains, const sdr_rows *training,
                     const float *pilots, const int64_t *bits, const float *noise,
                     const double *wander, const sdr_phase_settings *settings, double *work,
                     const sdr_rows *locked, double *frequencies);

/* With d the soft decision, or the known symbol, v its variance, and e = symbol - d. */
typedef struct {
    double squared_error; /* It is the sum of |e|^2 + v. */
    /* It is |sum e[k] conj(d[k - 1])|^2 + |sum e[k] conj(d[k + 1])|^2, with neighbours taken within
     * each span of 128 symbols. */
    double leakage;
    /* Each span has a sum of Re(e conj(d)) - v. This is their sum of squares about their mean. */
    double level_change;
    /* With t = Im(e conj(d)), these are the sums of t[k]^2, and of t[k] t[k + i] for i from 1 to 4
     * within each span. */
    double phase_error, phase_correlation;
    double largest_error; /* It is the largest |e|^2. */
    /* It is the largest mean of |e|^2 + v in a span. The last is filled up with `noise`. */
    double worst_span;
    /* Each span has a sum of |symbol|^2 - 1 - noise, and one of Mueller and Mueller's timing error,
     * Re(e[k] conj(d[k - 1] - d[k + 1])). These are their largest squares over its length. */
    double power_change, timing_change;
} sdr_fit;

/* Measures each row of unit-gain symbols against its constellation. */
void sdr_measure_fit(const sdr_rows *symbols, const sdr_rows *training, const float *pilots,
                     const int64_t *bits, const float *noise, sdr_fit *fits);

/* errors[r] = the sum of |x - the point nearest to x|^2, where x is row r scaled to a mean power of
 * 1 + noise[r]. Parts beyond +-1e12 count as that. Needs bits[r] > 0. */
void sdr_decision_errors(const sdr_rows *symbols, const int64_t *bits, const float *noise,
                         double *errors);
