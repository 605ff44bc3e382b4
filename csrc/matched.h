/* The polyphase matched filter of a single carrier. See common/polyphase.h for the bank. */

typedef struct {
    int64_t position, step; /* The first output, and their spacing, are in 2^-32 samples. */
    int64_t origin;         /* The carrier's phase counts as 0 at this sample. */
    int32_t frequency;      /* It is in 2^-32 cycles a sample. */
    float gain, dc_re, dc_im;
} sdr_matched_plan;

/* Fills row r of y with outputs of the filter on (x - dc) * gain * exp(-j carrier phase), as
 * plans[r] says, with both parts limited to +-limit. Outside its n samples x - dc counts as 0.
 * Needs n_taps <= 16384 and step > 0. Rounding depends on the level. */
void sdr_match_filter(const float *x, size_t n, const sdr_matched_plan *plans, const float *bank,
                      size_t n_taps, int arm_bits, float limit, const sdr_rows *y);
