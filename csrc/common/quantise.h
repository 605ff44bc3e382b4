/* Rounds n finite floats to int8 from -127 to 127, scaled to a mean size of mean_size. */
INLINE void quantise_row(const float *restrict soft, size_t n, float mean_size,
                         int8_t *restrict rounded)
{
    vf total = splat(0);
    for (size_t k = 0; k < n; k += LANES)
        total += vabs(load_some(soft + k, n - k));
    float scale = mean_size * (float)n / fmaxf(lane_sum(total), 1e-25f);
    for (size_t k = 0; k < n; k++) {
        float scaled = soft[k] * scale;
        scaled = scaled < 127 ? scaled : 127;
        scaled = scaled > -127 ? scaled : -127;
        rounded[k] = (int8_t)(int32_t)(scaled + copysignf(0.5f, scaled));
    }
}
