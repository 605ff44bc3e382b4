/* RakeLoops, in sdrtool/kernels/despread.py, says what each is. */
typedef struct {
    double jitter_rad2, narrowest_rad, widest_rad, least_gain_step;
    double most_phase_error_rad, efficiency_memory, least_efficiency;
    double noise_memory, least_noise, impulse, most_prediction_error;
} sdr_rake_loops;

/* Maximal-ratio combining of n_fingers <= 8 fingers, with carrier and gain tracking.
 * `fingers` has a complex row for each symbol. The first n_known symbols are given in `known`; on
 * the others it takes soft decisions, for 1, 2, 3, 4, 6 or 8 `bits` a symbol.
 * scales[f] brings finger f's noise to unit variance, and gains[f], complex, is its gain on that
 * scale at the first symbol. `carrier` holds the phase (0 at the first symbol), its rate in radians
 * a symbol, and the three terms of their covariance; it ends as the state after the last symbol.
 * Each symbol moves the gains by a share of their error: half the carrier loop's bandwidth, or
 * `least_gain_step` if that is more. A symbol that an impulse has hit leaves them alone.
 * Writes each symbol at unit gain and its reliability, 1 / noise variance: all finite. Returns the
 * energy in the unknown symbols' fingers that the gains and the nearest points did not predict. */
double sdr_rake(const float *fingers, size_t n_symbols, size_t n_fingers, const float *known,
                size_t n_known, int bits, const double *scales, const double *gains,
                double *carrier, const sdr_rake_loops *loops, float *symbols, float *reliability);
