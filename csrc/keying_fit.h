/* Fitting two-level FSK or OOK to symbols that are known. A `grid` has a row for each burst, with
 * `width` complex points, per_symbol of them in each symbol. Frequencies are in cycles a symbol.
 * The kernels keep no state and allocate nothing. Rounding depends on the level. */

/* grid[r][i] = row r of x at the time starts[r] + i * steps[r], in samples, by cubic
 * interpolation. It is 0 where that would read outside the row. */
void sdr_symbol_grid(const sdr_rows *x, const double *starts, const double *steps, size_t width,
                     float *grid);

/* A guess at a burst. Point i of its known symbols is grid[r][first + i], and should be
 * envelope[i] * exp(2 pi j (frequency * i / per_symbol + deviation * path[i])) times a gain. */
typedef struct {
    int64_t first;
    double frequency, deviation;
} sdr_keying_guess;

/* scores[r][g], for g < n_guesses, = the energy of the correlation of row r with guesses[r][g],
 * which is coherent over each `coherence` points and not between them. `paths` and `envelopes` are
 * real, and their rows' length is the number of points.
 * work holds 16 * (2 * width + 6 * coherence + 17) floats. */
void sdr_score_keying(const float *grid, size_t n_rows, size_t width, size_t per_symbol,
                      const sdr_rows *paths, const sdr_rows *envelopes,
                      const sdr_keying_guess *guesses, size_t n_guesses, size_t coherence,
                      float *work, double *scores);

typedef struct {
    double dc_re, dc_im; /* This is the tone's gain at the grid's point 0. */
    double dc_symbols;   /* It was seen apart from the signal for as long as so many symbols. */
    double power;        /* This is the mean of |gain|^2, over the symbols with an envelope. */
    double residual;     /* This is the mean power of what is left of a point. */
} sdr_keying_fit;

/* Fits each row's one guess by least squares, with a complex gain for each symbol, and beside it
 * one steady tone of dc_frequencies[r]. Envelopes are 0 or 1, and steady within a symbol.
 * work holds 4 * width floats. */
void sdr_fit_keying(const float *grid, size_t n_rows, size_t width, size_t per_symbol,
                    const sdr_rows *paths, const sdr_rows *envelopes,
                    const sdr_keying_guess *guesses, const double *dc_frequencies, float *work,
                    sdr_keying_fit *fits);
