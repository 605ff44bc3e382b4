/* Finishing many dot products at once, which costs far less than a lane_sum for each. */

enum { COMPLEX_LANES = LANES / 2 };

#define EVEN_PAIR(i) ((i) / 2 * 4 + (i) % 2)
#define ODD_PAIR(i) (EVEN_PAIR(i) + 2)

/* Each of `sums` holds (re, im) pairs. Pair i of the result is the total of sums[i]'s pairs, added
 * in the same order for every i. Overwrites `sums`. */
INLINE vf fold_complex(vf sums[COMPLEX_LANES])
{
    UNROLL
    for (int count = COMPLEX_LANES / 2; count; count /= 2) {
        UNROLL
        for (int i = 0; i < count; i++) {
            vf a = sums[2 * i];
            vf b = sums[2 * i + 1];
            sums[i] = SHUFFLE(vi, a, b, EACH_LANE(EVEN_PAIR, 0)) +
                      SHUFFLE(vi, a, b, EACH_LANE(ODD_PAIR, 0));
        }
    }
    return sums[0];
}
