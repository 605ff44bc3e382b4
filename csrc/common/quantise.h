/* Soft bits are scaled by their mean size, so that a wrong estimate of the noise does little harm.
 * But beside very strong ones, that would round those in a fade to 0. There they are scaled as if
 * the mean were CERTAIN_SIZE, a log-likelihood ratio that leaves no doubt, and the strong clip. */
enum { CERTAIN_SIZE = 20 };
/* A fade in frequency leaves over one bit in FAINT_SHARE under the mean by FAINT_RATIO. One in time
 * leaves most of a run of RUN_BITS under it by WEAK_RATIO. Noise alone does neither. */
enum { FAINT_SHARE = 32, FAINT_RATIO = 64, RUN_BITS = 32, WEAK_RATIO = 16 };

INLINE int has_fade(const float *soft, size_t n, float mean)
{
    if (mean <= CERTAIN_SIZE)
        return 0;
    vf faint = splat(0);
    size_t first = 0;
    for (; first + RUN_BITS <= n; first += RUN_BITS) {
        vf weak = splat(0);
        for (size_t k = first; k < first + RUN_BITS; k += LANES) {
            vf size = vabs(load(soft + k));
            faint += choose(size < mean / FAINT_RATIO, splat(1), splat(0));
            weak += choose(size < mean / WEAK_RATIO, splat(1), splat(0));
        }
        if (lane_sum(weak) > RUN_BITS / 2)
            return 1;
    }
    return lane_sum(faint) * FAINT_SHARE > (float)first;
}

/* Rounds n finite floats to int8 from -127 to 127, scaled to a mean size of mean_size. */
INLINE void quantise_row(const float *restrict soft, size_t n, float mean_size,
                         int8_t *restrict rounded)
{
    vf total = splat(0);
    for (size_t k = 0; k < n; k += LANES)
        total += vabs(load_some(soft + k, n - k));
    float mean = lane_sum(total) / (float)n;
    float scale = mean_size / (has_fade(soft, n, mean) ? CERTAIN_SIZE : fmaxf(mean, 1e-25f));
    for (size_t k = 0; k < n; k++) {
        float scaled = soft[k] * scale;
        scaled = scaled < 127 ? scaled : 127;
        scaled = scaled > -127 ? scaled : -127;
        rounded[k] = (int8_t)(int32_t)(scaled + copysignf(0.5f, scaled));
    }
}
