/* Impulse blanking, in place. x holds the complex samples of a stream from position `first` up to
 * `end`. Decisions are made at fixed positions, so the stream may be cut anywhere.
 * The kernel allocates nothing. */

enum { SDR_BLANKER_LOOK_AHEAD = 192, SDR_BLANKER_LEAD = 32 };

typedef struct sdr_blanker {
    int64_t position;    /* Every earlier sample has been judged. */
    int64_t allowed_end; /* It stops in front of an impulse that begins here or later, */
    int has_stopped;     /* and then sets this. */
    int64_t lead_from;   /* From here on, it may blank up to SDR_BLANKER_LEAD judged samples. */
    int64_t memory;      /* So many samples give the level before an impulse. */
    float threshold;     /* An impulse's peak power is over so many times the level. */
    float dc[2];         /* Powers are measured from this, and blanked samples become it. */
} sdr_blanker;

/* Moves `position` on, and blanks each impulse. The level is the greater of the mean power before
 * it and the median power of the SDR_BLANKER_LOOK_AHEAD samples from it on, so the start of a burst
 * is no impulse. It stops at a rise that needs samples past `end`, unless `is_final`.
 * x must begin memory + 64 samples before `position`, or at the stream's start; memory >= 128.
 * Returns how many it blanked, at most `most`, and writes where each began to `starts`. */
size_t sdr_blank_impulses(float *x, int64_t first, int64_t end, int is_final, sdr_blanker *blanker,
                          int64_t *starts, size_t most);

/* Does sdr_copy_finite of n samples of `block` to position `end` of x, and sdr_blank_impulses as
 * far as they reach, in one pass through memory. Needs allowed_end <= position, so it blanks
 * nothing. Returns how many samples were not finite. */
size_t sdr_append_and_watch(const float *block, size_t n, float *x, int64_t first, int64_t end,
                            sdr_blanker *blanker);
