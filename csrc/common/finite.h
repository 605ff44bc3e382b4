/* Making samples finite, as sdr_copy_finite in samples.h describes. */
#define PARTNER(i) ((i) ^ 1)

enum { RUN = 8 * LANES, FETCH_AHEAD = 1024 };

/* Whether each of RUN parts is 0, or of a size from 1e-15 to 1e15. Sizes are ordered like their
 * bits. */
INLINE int is_tame(const float *x)
{
    vu least = (vu)splat(1e-15f), range = (vu)splat(1e15f) - least;
    vi non_finite = {0};
    UNROLL
    for (size_t k = 0; k < RUN; k += LANES) {
        vu bits = (vu)load(x + k);
        non_finite |= ((bits & 0x7fffffffu) - least > range) & (bits != 0);
    }
    return !any(non_finite);
}

static size_t copy_finite(const float *x, size_t n, float *y)
{
    size_t non_finite_parts = 0;
    for (size_t first = 0; first < 2 * n; first += RUN) {
        prefetch(x + first, FETCH_AHEAD, RUN);
        if (x == y && first + RUN <= 2 * n && is_tame(x + first))
            continue;
        for (size_t k = first; k < min_size(first + RUN, 2 * n); k += LANES) {
            vf parts = load_some(x + k, 2 * n - k), size = vabs(parts);
            vi non_finite = ~(size <= 1e15f), keep = size >= 1e-15f;
            if (any(non_finite)) {
                non_finite |= SHUFFLE(vi, non_finite, non_finite, EACH_LANE(PARTNER, 0));
                non_finite_parts += (size_t)-lane_sum(to_float(non_finite));
                keep &= ~non_finite;
            }
            store_some(y + k, (vf)((vi)parts & keep), 2 * n - k);
        }
    }
    return non_finite_parts / 2;
}
