#include "common/known_symbols.h"

enum { RUN = 4096 }; /* Floats add up so many symbols, and doubles add up those sums. */

/* The limit keeps a sum of squares finite. Lanes from `left` on are 0. */
INLINE vf squared_distance(vc received, vc ideal, size_t left)
{
    vc error = csub(received, ideal);
    vf squared = vmin(cpower(error), splat(1e24f));
    return left >= LANES ? squared : choose(LANE_INDEX < (int)left, squared, splat(0));
}

INLINE double from_nearest(const float *x, size_t n, int bits, float *largest)
{
    double sum = 0;
    vf most = {0};
    for (size_t first = 0; first < n; first += RUN) {
        vf squares = {0};
        for (size_t k = first; k < min_size(first + RUN, n); k += LANES) {
            vc received = load_some_complex(x + 2 * k, n - k);
            vf squared = squared_distance(received, decide_hard(received, bits).mean, n - k);
            squares += squared;
            most = vmax(most, squared);
        }
        sum += lane_sum(squares);
    }
    *largest = 0;
    for (int lane = 0; lane < LANES; lane++)
        *largest = most[lane] > *largest ? most[lane] : *largest;
    return sum;
}

void sdr_distances_from_nearest(const sdr_rows *symbols, const int64_t *bits, double *sums,
                                float *largest)
{
    for (size_t r = 0; r < symbols->count; r++) {
        const float *x = row_at(symbols, r);
        size_t n = row_length(symbols, r);
        /* QPSK is sent at the highest rates, so it gets a loop of its own. */
        sums[r] = bits[r] == 2 ? from_nearest(x, n, 2, largest + r)
                               : from_nearest(x, n, (int)bits[r], largest + r);
    }
}

void sdr_distances_from_sent(const sdr_rows *symbols, const sdr_rows *sent, double *sums)
{
    for (size_t r = 0; r < symbols->count; r++) {
        const float *x = row_at(symbols, r);
        const float *ideal = row_at(sent, r);
        size_t n = min_size(row_length(symbols, r), row_length(sent, r));
        sums[r] = 0;
        for (size_t first = 0; first < n; first += RUN) {
            vf squares = {0};
            for (size_t k = first; k < min_size(first + RUN, n); k += LANES)
                squares += squared_distance(load_some_complex(x + 2 * k, n - k),
                                            load_some_complex(ideal + 2 * k, n - k), n - k);
            sums[r] += lane_sum(squares);
        }
    }
}
