/* Finding and subtracting tones, and subtracting a mixer's image. Samples are complex.
 * The kernels allocate nothing. */

enum { SDR_TONE_BLOCK = 64, SDR_TONE_FILTERS = 8, SDR_MOST_TONES = 8 };

/* A bank of Kalman filters that follow one tone, each with its own process noise. Their state is
 * the tone's complex amplitude against an oscillator that they share, over `scale`; its turn from
 * one block to the next, in radians; and the change of that turn. */
typedef struct {
    double re[SDR_TONE_FILTERS], im[SDR_TONE_FILTERS];
    double turn[SDR_TONE_FILTERS], drift[SDR_TONE_FILTERS];
    double covariance[6][SDR_TONE_FILTERS]; /* It is the upper triangle, row by row. */
    double errors[SDR_TONE_FILTERS];        /* The recent errors of each filter's predictions. */
    int best;                               /* This one has the least, and its tone is used. */
    double phase, frequency; /* The oscillator's, at the next block's middle, in cycles. */
    double scale;
    double last_noise;
    /* What an IQ balancer leaves of its mirror image, over its conjugate, and the variance of that.
     * While the variance is 0, none is sought. */
    double image_re, image_im, image_variance;
    double doubt;       /* A CUSUM of the log-likelihood that the tone has gone. */
    int64_t off_blocks; /* It has been gone for so many. */
} sdr_tone;

/* Starts to follow a tone. Its amplitude and phase are those at the middle of the next block, and
 * were measured over `samples`, with an error of `variance` times its power. */
void sdr_start_tone(sdr_tone *tone, double amplitude, double phase_cycles, double frequency_cycles,
                    double variance, double samples);

/* Subtracts up to SDR_MOST_TONES from n samples of x, in place, and updates them block by block.
 * Only a stream's last call may end within a block. The rest of x is DC, and a signal whose
 * spectrum peaks at `peaking` times its mean. For each block, `found` gets three floats: the
 * frequency in cycles and the power of the strongest tone that is on, and how many are on. */
void sdr_cancel_tones(float *x, size_t n, sdr_tone *tones, size_t n_tones, float dc_re, float dc_im,
                      float peaking, float *found);

/* x[k] -= image * conj(x[k] - dc), for k < n. */
void sdr_subtract_image(float *x, size_t n, float image_re, float image_im, float dc_re,
                        float dc_im);

/* For each row r of lengths[r] >= 1 samples of x from starts[r] on, with their mean taken out:
 * moments[r] gets three floats, which are the complex mean of x^2 and the mean of |x|^2. */
void sdr_central_moments(const float *x, const int64_t *starts, const int64_t *lengths,
                         size_t n_rows, float *moments);
