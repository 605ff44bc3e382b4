/* What the trackers of a single-carrier burst share: its known symbols, and mending cycle slips. */
#include "decide.h"

/* What is known of one row of n symbols: the first n_training, and then the pilots. */
typedef struct {
    const float *training;
    const float *pilots;
    size_t n_training;
    size_t n;
} known_row;

INLINE known_row known_of(const sdr_rows *training, const float *pilots, size_t r, size_t n)
{
    return (known_row){row_at(training, r), pilots, row_length(training, r), n};
}

/* Returns `count` symbols of a row from `first` on, with 0 for unknown ones. `room` holds `count`
 * symbols, and is used where training and pilots have to be joined. */
INLINE const float *known_symbols(known_row row, size_t first, size_t count, float *room)
{
    if (first >= row.n_training)
        return row.pilots + 2 * first;
    size_t trained = min_size(count, row.n_training - first);
    memcpy(room, row.pilots + 2 * first, 2 * count * sizeof *room);
    memcpy(room, row.training + 2 * first, 2 * trained * sizeof *room);
    return room;
}

/* Returns how many rotations map a constellation of `bits` a symbol onto itself: 2 for BPSK,
 * 8 for 8PSK, and 4 for QPSK and QAM. The user's own is taken to be as easily mistaken as 8PSK. */
INLINE int symmetry(int bits) { return bits == 1 ? 2 : bits == 3 || bits == OWN_POINTS ? 8 : 4; }

/* Page's CUSUM test for a cycle slip. For each rotation, in eighths of a cycle, it holds the
 * log-likelihood ratio that the latest pilots were received so rotated, rather than as sent. */
typedef struct {
    float evidence[8];
    float threshold; /* So many nats prove a slip. */
    float knee;      /* One pilot adds less than knee + 1. */
} slip_watch;

static const float EIGHTH_COSINES[8] = {1,  (float)M_SQRT1_2,  0, -(float)M_SQRT1_2,
                                        -1, -(float)M_SQRT1_2, 0, (float)M_SQRT1_2};
INLINE float eighth_sine(int eighths) { return EIGHTH_COSINES[(eighths + 6) % 8]; }

/* Weighs one pilot, given as received * conj(sent). Returns by how many eighths of a cycle the
 * carrier has slipped. */
INLINE int watch_pilot(slip_watch *watch, float re, float im, float reliability, int bits)
{
    float knee = watch->knee;
    int slipped = 0;
    int stride = 8 / symmetry(bits);
    float scale = 2 * reliability;
    float best = watch->threshold;
    for (int eighths = stride; eighths < 8; eighths += stride) {
        float llr = (re * EIGHTH_COSINES[eighths] + im * eighth_sine(eighths) - re) * scale;
        /* The limit is soft, so that the best rotation still gains most. */
        float evidence = watch->evidence[eighths] + (llr > knee ? knee + 1 - knee / llr : llr);
        watch->evidence[eighths] = evidence > 0 ? evidence : 0;
        if (evidence > best) {
            best = evidence;
            slipped = eighths;
        }
    }
    if (slipped)
        memset(watch->evidence, 0, sizeof watch->evidence);
    return slipped;
}
