/* An adaptive equaliser at two taps a symbol, inside a Costas loop. `t2` are complex T/2-spaced
 * samples. */

typedef struct {
    int bits;         /* A symbol has 1, 2, 3, 4, 6 or 8. */
    int rule;         /* 0 is no adaptation, 1 CMA, 2 LMS, and 3 CMA until LMS can work. */
    float step;       /* It is that of the taps, for input of unit power. */
    float modulus;    /* It is the mean of |point|^4, which CMA aims at. */
    float open_error; /* Decisions are sound below this mean square error. */
    /* These are the Costas loop's gains. The third follows a Doppler sweep. */
    float phase_gain, frequency_gain, sweep_gain;
} sdr_lock_settings;

typedef struct {
    double phase, frequency;    /* They are in cycles, and in cycles a symbol. */
    double sweep;               /* The frequency changes by so much in a symbol. */
    float gain;                 /* It trims the level for QAM while no equaliser does. */
    float error;                /* It is the recent mean square decision error. */
    float raised_re, raised_im; /* This is the sum of the fourth powers of the hop's QAM symbols. */
    int32_t adapting;           /* The taps adapt for so many more hops. */
    int32_t found;              /* It is that of the last hint. */
} sdr_lock_state;

/* What a look at the symbols around a hop found. */
typedef struct {
    double phase, frequency; /* They are the carrier's, at the hop's first symbol. */
    int32_t present;         /* It says if there is a signal. */
    int32_t found; /* It is 1 if its carrier was found, and 2 if the eye is known to be open too. */
} sdr_lock_hint;

/* Symbol k < n is the sum over i < n_taps of t2[2 k + i] * taps[i] (`equalised`), derotated
 * by the loop's phase (`locked`). `taps` are 2 * 64 floats: real parts, each twice, then imaginary
 * parts likewise, with zeros from n_taps <= 32 on. Reads 2 * (n - 1) + 32 samples.
 * The first n_known symbols are `known`, and are adapted to by LMS whatever the rule.
 * With `hints`, one for each `hop` symbols, a loop that is further than `tolerance` cycles a symbol
 * from a carrier that was found is put onto it, and so is QAM whose decisions are unsound onto
 * the phase of its fourth power. The taps then adapt only while a signal is present, and the
 * frequency after each hop goes to `frequencies`.
 * Rounding depends on the level. */
void sdr_lock(const float *t2, size_t n, const float *known, size_t n_known,
              const sdr_lock_hint *hints, size_t hop, double tolerance,
              const sdr_lock_settings *settings, sdr_lock_state *state, float *taps, size_t n_taps,
              float *equalised, float *locked, double *frequencies);

/* sdr_lock with no hints on each row of `t2`, for as many symbols as that row of `equalised` and of
 * `locked` holds. The first are that row of `known`. Each row has its own settings, state and
 * 2 * 64 floats of taps. The last two are updated. */
void sdr_lock_rows(const sdr_rows *t2, const sdr_rows *known, const sdr_lock_settings *settings,
                   sdr_lock_state *states, float *taps, size_t n_taps, const sdr_rows *equalised,
                   const sdr_rows *locked);
