/* Following a complex gain from symbol to symbol, and the likelihood of the result.
 *
 * Rows, `training`, `pilots` and `bits` are as in phase.h, with bits[r] > 0. The model is
 *
 *     symbol[k] = exp(level[k] + j phase[k]) sent[k] + noise,
 *
 * in which level, phase and frequency are random walks that start near 0. A symbol may also be an
 * outlier, which says nothing of what was sent. Outliers come in runs, as a Markov chain.
 * Each row takes a lane, so a bank of models costs little more than one.
 * The kernels keep no state and allocate nothing. Their results are the same at every level. */

typedef struct {
    float noise; /* It is the variance, at a level of 0. It is 1e-5 or more. */
    /* Symbols are decided and judged as if in at least this noise, so that an error which is small
     * beside the points' spacing never makes an outlier. */
    float judging_noise;
    /* The variances of phase (radians), frequency (radians a symbol) and level (nepers) grow by
     * these in a symbol. */
    float phase_wander, frequency_wander, level_wander;
    float first_phase_variance, first_frequency_variance, first_level_variance;
    /* These are the chances that a good symbol, and an outlier, is followed by an outlier. */
    float outlier_onset, outlier_persistence;
    float outlier_wander; /* An outlier adds this to the variances of phase and level. */
} sdr_gain_model;

typedef struct {
    double log_likelihood; /* It is that of the row, given the model. */
    double noise;          /* It is a better estimate: one step of expectation maximisation. */
    double frequency;      /* It is the mean, in radians a symbol. */
} sdr_gain_fit;

/* Runs a Kalman filter on soft decisions through each row, with that row's model. Row r of `jolts`
 * has a float for each symbol, which is added to the variances of phase and level before it.
 * A negative one adds nothing, and marks a symbol that must not steer the filter. */
void sdr_fit_gain(const sdr_rows *symbols, const sdr_rows *jolts, const sdr_rows *training,
                  const float *pilots, const int64_t *bits, const sdr_gain_model *models,
                  sdr_gain_fit *fits);

/* The same, and then a second filter that runs backwards (Fraser and Potter's smoother). For each
 * symbol, `inverse_gains` gets exp(-level - j phase) as all the other symbols show it, `noise` the
 * variance that is left at that gain, and `outliers` the chance that it is one. `work` has items
 * of 5 floats. All four have rows as long as those of `symbols`, which must not overlap. */
void sdr_follow_gain(const sdr_rows *symbols, const sdr_rows *jolts, const sdr_rows *training,
                     const float *pilots, const int64_t *bits, const sdr_gain_model *models,
                     sdr_gain_fit *fits, const sdr_rows *work, const sdr_rows *inverse_gains,
                     const sdr_rows *noise, const sdr_rows *outliers);

/* The log-likelihood of each unit-gain symbol, given its reliability (1 / noise variance) and this
 * chance of an outlier. */
void sdr_log_likelihoods(const sdr_rows *symbols, const sdr_rows *reliability,
                         const sdr_rows *training, const float *pilots, const int64_t *bits,
                         float outlier_chance, const sdr_rows *log_likelihoods);
