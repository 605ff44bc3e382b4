/* Maximal-ratio combining of n_fingers <= 8 fingers, with carrier and gain tracking by soft
 * decisions on symbols of 1, 2, 3, 4, 6 or 8 `bits`. `fingers` has a complex row for each symbol.
 * scales[f] brings finger f's noise to unit variance, and gains[f], complex, is its gain on that
 * scale at the first symbol. `carrier` holds the phase (0 at the first symbol), its rate in radians
 * a symbol, and the three terms of their covariance; it ends as the state after the last symbol.
 * The loop is as wide as it can be for a phase variance of `jitter`.
 * Writes each symbol at unit gain and its reliability, 1 / noise variance: all finite. */
void sdr_rake(const float *fingers, size_t n_symbols, size_t n_fingers, const double *scales,
              const double *gains, int bits, double *carrier, double jitter, float *symbols,
              float *reliability);
