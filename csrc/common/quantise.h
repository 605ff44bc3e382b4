/* Soft bits are scaled by their mean size, so that a wrong estimate of the noise does little harm.
 * But beside very strong ones, that would round those in a fade to 0. So if over one in FAINT_SHARE
 * is under the mean by FAINT_RATIO, the mean is taken to be CERTAIN_SIZE, and the strong ones clip.
 * A log-likelihood ratio of that size leaves no doubt. */
enum { CERTAIN_SIZE = 20, FAINT_RATIO = 64, FAINT_SHARE = 32 };

INLINE size_t count_faint(const float *soft, size_t n, float mean)
{
    if (mean <= CERTAIN_SIZE)
        return 0;
    uint32_t count = 0;
    for (size_t k = 0; k < n; k++)
        count += fabsf(soft[k]) < mean / FAINT_RATIO;
    return count;
}

/* The size by which n soft bits are scaled, of which count_faint found so many. */
INLINE float scaling_size(float mean, size_t n_faint, size_t n)
{
    return n_faint * FAINT_SHARE > n ? CERTAIN_SIZE : fmaxf(mean, 1e-25f);
}

/* Rounds n finite floats to int8 from -127 to 127, where their scaling_size becomes mean_size. */
INLINE void quantise_row(const float *restrict soft, size_t n, float mean_size,
                         int8_t *restrict rounded)
{
    vf total = splat(0);
    for (size_t k = 0; k < n; k += LANES)
        total += vabs(load_some(soft + k, n - k));
    float mean = lane_sum(total) / (float)n;
    float scale = mean_size / scaling_size(mean, count_faint(soft, n, mean), n);
    for (size_t k = 0; k < n; k++) {
        float scaled = soft[k] * scale;
        scaled = scaled < 127 ? scaled : 127;
        scaled = scaled > -127 ? scaled : -127;
        rounded[k] = (int8_t)(int32_t)(scaled + copysignf(0.5f, scaled));
    }
}
