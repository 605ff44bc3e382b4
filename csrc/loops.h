/* The frequency and timing loops of the continuous receiver. Samples are complex, `sps` to a
 * nominal symbol, in blocks of 32 symbols. Banks are those of common/polyphase.h.
 * Rounding depends on the level, but never on how the blocks are shared among calls. */

typedef struct {
    double frequency; /* It is in cycles a symbol. */
    float dc_re, dc_im, dc_blocks, last_power;
    float signal_mean; /* A mean up to this share of the RMS is the signal's own, and is no DC. */
} sdr_fll_state;

typedef struct {
    double frequency, power; /* These are the loop's mean frequency, and the power that it saw. */
    float dc_re, dc_im;      /* This is the running mean, or 0 while it may be chance. */
} sdr_fll_block;

/* A band-edge frequency-locked loop. Twice a block it adds `gain` times the logarithm of the
 * upper edge's power over the lower's, and stays within +-limit. The edges' filters are
 * cosine + j sine and cosine - j sine: banks of 2 arms. A loop further than 0.4 from a block's
 * hint jumps to it; a NaN is no hint. Reads n_taps samples before x too.
 * Needs sps <= 64 and n_taps <= 1024. */
void sdr_band_edge_fll(const float *x, size_t n_blocks, size_t sps, const float *cosine,
                       const float *sine, size_t n_taps, double gain, double limit,
                       const double *hints, sdr_fll_state *state, sdr_fll_block *blocks);

/* y = (x - dc) * exp(-j phase) on blocks of `width` samples, a multiple of 16, each with its own
 * complex dc and step of phase. Phases are in 2^-32 cycles. Returns the phase that comes next. */
uint32_t sdr_derotate_blocks(const float *x, size_t n_blocks, size_t width, const float *dcs,
                             const uint32_t *steps, uint32_t phase, float *y);

typedef struct {
    double frequency;   /* This was taken out of the block, in cycles a symbol. */
    double late, drift; /* Its symbol k is sampled late + k drift symbols late. */
    float gain;
    int32_t found; /* It says whether late and drift were measured. */
} sdr_timing_block;

typedef struct {
    int64_t position; /* The next symbol lies so many 2^-32 samples into the first block. */
    double drift;
    uint32_t phase;
    float last[4]; /* These are the two T/2-spaced samples before it. */
    int32_t found; /* It counts down from the last block that found a signal. */
} sdr_timing_state;

typedef struct {
    double timing_gain, drift_gain; /* They are for Gardner's error. */
    double most_drift, tolerance;
    int32_t patience; /* After so many blocks that found nothing, a signal is a new one. */
} sdr_timing_settings;

/* A polyphase matched filter steered by Gardner's detector, corrected every 4 symbols. A loop that
 * is a fifth of a symbol, or `tolerance` in drift, from what a block found is put onto it.
 * For each symbol that starts within n_blocks it writes its on-time and midway samples, with the
 * block's gain applied, its frequency put back and both parts limited to +-4; and its position in
 * samples. Returns their number, at most 48 a block. Needs n_blocks + 1 `blocks`, and reads from
 * n_taps / 2 + sps samples before x to as many after those. */
size_t sdr_recover_timing(const float *x, size_t n_blocks, size_t sps, const float *bank,
                          size_t n_taps, int arm_bits, const sdr_timing_block *blocks,
                          const sdr_timing_settings *settings, sdr_timing_state *state,
                          float *t2, double *positions);
