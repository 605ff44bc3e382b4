/* I and Q stay interleaved, so the other part of a lane's sample is in the lane beside it. */
#define PARTNER(i) ((i) ^ 1)

/* The result is true in both parts of a sample if `mask` is true in either. */
INLINE vi either_part(vi mask) { return mask | SHUFFLE(vi, mask, mask, EACH_LANE(PARTNER, 0)); }

float sdr_fit_to_dac(const float *x, size_t n, float gain, float *y, int64_t *counts)
{
    /* A true comparison is -1, so subtracting it counts. Each sample is counted in two lanes. */
    vi clipped = {0};
    vi non_finite = {0};
    vf peaks = splat(0);
    for (size_t k = 0; k < 2 * n; k += LANES) {
        vf parts = load_some(x + k, 2 * n - k);
        vf size = vabs(parts);
        vi is_non_finite = either_part(~(size <= 1e15f)); /* NaN fails every comparison. */
        parts = (vf)((vi)parts & ~is_non_finite & (size >= 1e-15f)) * gain;
        peaks = vmax(peaks, vabs(parts));
        non_finite -= is_non_finite;
        clipped -= either_part(vabs(parts) > 1);
        store_some(y + k, vclamp(parts, 1), 2 * n - k);
    }
    counts[0] = (int64_t)lane_sum(to_float(clipped)) / 2;
    counts[1] = (int64_t)lane_sum(to_float(non_finite)) / 2;
    float peak = 0;
    for (int lane = 0; lane < LANES; lane++)
        peak = peaks[lane] > peak ? peaks[lane] : peak;
    return peak;
}
