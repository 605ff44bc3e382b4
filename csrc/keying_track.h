/* Following and deciding the symbols of two-level FSK and OOK. A pattern is a symbol with the one
 * before it and the one after, which is its lowest bit. Frequencies are in cycles a symbol.
 * The kernels allocate nothing, and the only state is the caller's. */

/* What is known of a burst at the start of a symbol. */
typedef struct {
    double time, period;                               /* They are in samples. */
    double time_variance, covariance, period_variance; /* They are in symbols squared. */
    double frequency, deviation;                       /* Audio has its DC as `frequency`. */
    double level;                                      /* It is a symbol's amplitude. */
    double noise;                                      /* It is N0 / Es. */
    /* These add up the symbols that are on. */
    double frequency_sum, level_sum, noise_sum, symbols_seen;
} sdr_keying_state;

typedef struct {
    size_t per_symbol;     /* A symbol is interpolated at so many points, an even number. */
    const float *paths;    /* [8][per_symbol + 1]: see below. */
    const float *steps;    /* [16]: the path from a symbol's middle to that of the next. */
    int is_on_off;         /* A symbol 0 is no carrier at all. */
    float memory;          /* It is that of the tentative decisions' phase reference. */
    double clock_wander;   /* At an Es/N0 of 11 dB, a symbol adds this to period_variance. */
    double frequency_gain; /* The carrier loop takes up this share of each error. */
    size_t tail;           /* A row's last so many symbols may not have been sent. */
} sdr_keying_model;

/* Runs the matched filters of all 8 patterns over each row of x, which is complex, for as many
 * symbols as its row of `decisions` is long. Pattern p's phase is deviation * paths[p][i] cycles at
 * point i, and paths[p][per_symbol] is its mean slope. An item of `outputs` is the 8 complex
 * outputs, at unit level. Tentative decisions steer a Kalman filter of the clock, a loop on the
 * carrier's frequency, and the level. With a memory of 0, those never rely on the phase from one
 * symbol to the next. `starts` gets each symbol's start, as a double. states[r] begins as that at
 * the first symbol, and ends as that after the last. Samples outside a row count as 0.
 * work holds 24 * per_symbol + 32 floats. */
void sdr_track_keying(const sdr_rows *x, const sdr_keying_model *model, sdr_keying_state *states,
                      float *work, const sdr_rows *outputs,
                      const sdr_rows *decisions, const sdr_rows *starts);

/* The same for two real levels, frequency +- level, in the real parts of a low-pass filtered x.
 * `values` gets each symbol at unit level, as a float. A negative level inverts them. */
void sdr_track_levels(const sdr_rows *x, const sdr_keying_model *model, sdr_keying_state *states,
                      const sdr_rows *values, const sdr_rows *starts);

/* turns[r][b], for b < 16, = the unit complex number by which the phase goes from pattern b >> 1 to
 * pattern b & 7. It is the model's, corrected by the mean error that row r shows along its
 * decisions, for each of the four pairs of neighbouring symbols. It is 0 where the tone changes, if
 * the row keeps no phase there. */
void sdr_learn_turns(const sdr_rows *outputs, const sdr_rows *decisions,
                     const sdr_keying_model *model, const double *deviations, float *turns);

/* Non-coherent sequence detection, with a phase reference that fades by memories[r] a symbol.
 * likelihoods[r] is the logarithm of the best path's, over that of noise. Unless `soft` is NULL, it
 * gets each symbol's max-log ratio of 1 to 0, as a float; work then holds 24 floats for each symbol
 * of the longest row. */
void sdr_detect_sequence(const sdr_rows *outputs, const float *turns, int is_on_off,
                         const double *esn0, const double *memories, float *work,
                         double *likelihoods, const sdr_rows *soft);
