/* Quick tests of complex samples for interferers and for a mixer's image. A clean stream meets
 * nothing else of the protection. The kernels allocate nothing. `twiddles` and `work` are those
 * that sdr_fft takes for so many samples. */

enum { SDR_GLANCE = 512, SDR_LEVEL_BLOCK = 64, SDR_FLOOR_BINS = 32 };

struct sdr_blanker;

/* A glance is at the spectrum of SDR_GLANCE samples, under a Hann window and without DC. */
typedef struct {
    int reach;           /* Bins that are further from DC than this are outside our band. */
    float peak_share;    /* One bin is suspicious if it has more than this share of the power, */
    float outside_share; /* and so are those outside, if together they have more than this. */
    const float *twiddles;
    float *work;
} sdr_glance;

int sdr_is_suspicious(const float *x, const sdr_glance *glance);

/* The positions of the looks at a stream. Each quiet one doubles the interval. */
typedef struct {
    int64_t next_look;
    int64_t interval, most_interval;
    int64_t next_review; /* No look comes later, and this one is more than a glance. */
} sdr_looks;

/* Moves on from a look that found nothing. */
void sdr_pass_look(sdr_looks *looks);

typedef struct {
    struct sdr_blanker *blanker;
    const sdr_glance *glance;
    sdr_looks *looks;
    /* These are the results of the last call. */
    size_t non_finite;    /* So many of the samples that it appended were zeroed. */
    int64_t judged_until; /* The blanker has found nothing before this position. */
    int has_stopped;      /* The blanker has, or the next look is left to the caller. */
} sdr_watcher;

/* Does sdr_append_and_watch of up to n samples, and glances at those before each look. It stops at
 * a look that is suspicious, or is a review, or before which the blanker has stopped.
 * Returns how many it appended; or -1, having done nothing, if x begins too late for the blanker
 * or the glance, or if `end` is past the next look. */
int64_t sdr_append_while_quiet(const float *block, size_t n, float *x, int64_t first, int64_t end,
                               sdr_watcher *watcher);

/* y = x - dc, for n_blocks >= 1 blocks of SDR_LEVEL_BLOCK samples. The usual power is that of the
 * block which ranks at two thirds. If some block has over 4 times that, and it is not 0, samples
 * are limited to `limit` times it. `dc` gets two floats, such that the mean of y is 0.
 * `sorted` is work space for n_blocks floats. */
void sdr_centre_and_limit(const float *x, size_t n_blocks, float limit, float *sorted, float *y,
                          float *dc);

/* Whether the power spectrum of x * window has a bin with `ratio` times the median of its group of
 * SDR_FLOOR_BINS, and of the group on each side. Bins up to `dc_bins` from DC are no such peaks.
 * n is a multiple of SDR_FLOOR_BINS, and `spectrum` is work space for 2 n floats. */
int sdr_has_peak(const float *x, const float *window, size_t n, float ratio, size_t dc_bins,
                 const float *twiddles, float *work, float *spectrum);

/* For each block of `size` samples, with its mean taken out: mean(x^2) / (2 mean(|x|^2)). That is
 * NaN if it has no more than `silence` times the power of the loudest. `sums` gets the number of
 * the others, their complex sum, and the sum of their squared sizes.
 * `images` has room for 3 n_blocks floats, of which the first 2 n_blocks are the result. */
void sdr_block_images(const float *x, size_t n_blocks, size_t size, float silence, float *images,
                      double *sums);
