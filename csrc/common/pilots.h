/* What the trackers of a single-carrier burst share: its known symbols, and mending cycle slips. */
#include "decide.h"

/* Symbols first to first + count of a row: its training, then pilots, with 0 for unknown ones. */
INLINE const float *known_symbols(const float *training, size_t n_training, const float *pilots,
                                  size_t first, size_t count, float *room)
{
    if (first >= n_training)
        return pilots + 2 * first;
    memcpy(room, pilots + 2 * first, 2 * count * sizeof *room);
    memcpy(room, training + 2 * first, 2 * min_size(count, n_training - first) * sizeof *room);
    return room;
}

/* How many turns map a constellation onto itself. */
INLINE int symmetry(int bits) { return bits == 1 ? 2 : bits == 3 ? 8 : 4; }

/* For each such turn, the log-likelihood that the latest pilots were heard turned so. */
typedef struct {
    float evidence[8];
} slip_watch;

static const float EIGHTH_COSINES[8] = {1,  (float)M_SQRT1_2,  0, -(float)M_SQRT1_2,
                                        -1, -(float)M_SQRT1_2, 0, (float)M_SQRT1_2};
INLINE float eighth_sine(int eighths) { return EIGHTH_COSINES[(eighths + 6) % 8]; }

/* Weighs one pilot, given as heard * conj(sent). Returns how many eighths of a cycle the carrier
 * has slipped by; no fewer than three pilots can prove a slip. */
INLINE int watch_pilot(slip_watch *watch, float re, float im, float reliability, int bits)
{
    const float proof = 18, most = 7;
    int slipped = 0, stride = 8 / symmetry(bits);
    float size = 2 * reliability, best = proof;
    for (int turn = stride; turn < 8; turn += stride) {
        float gain = (re * EIGHTH_COSINES[turn] + im * eighth_sine(turn) - re) * size;
        /* Softly limited, so that the best turn still gains most. */
        float evidence = watch->evidence[turn] + (gain > most ? most + 1 - most / gain : gain);
        watch->evidence[turn] = evidence > 0 ? evidence : 0;
        if (evidence > best)
            best = evidence, slipped = turn;
    }
    if (slipped)
        *watch = (slip_watch){{0}};
    return slipped;
}
