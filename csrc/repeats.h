/* Finding a preamble by the way it repeats itself, and then its carrier offset and delay. */

/* Where a preamble repeats. Positions and lengths are in steps of `step` samples: a power of
 * two. */
typedef struct {
    size_t step, lag_samples, n_segments, segment_steps;
    const int32_t *segment_starts; /* rising */
    const float *signs;            /* of each segment, against what follows it by the lag */
} sdr_repeat_pattern;

/* For m < n_positions, the pattern's signed sum of covariances between x from m * step on and its
 * lagged self, over the same sum of variances: coherence[m], complex, of size 0 to 1. Each
 * segment's mean is removed, so DC counts for nothing. With n = n_positions + the last segment's
 * end, it reads n * step + lag_samples samples, and work holds
 * 8 * (n + lag_samples / step + 64) floats. A result does not depend on its place in the call. */
void sdr_repeat_coherence(const float *x, size_t n_positions, const sdr_repeat_pattern *pattern,
                          float *work, float *coherence);

/* Writes to `found`, in order, each m from `radius` to n - radius - 1 where |x[m]|^2 is above
 * `threshold` and is the first maximum within `radius`. x is complex. Returns their number. */
size_t sdr_find_peaks(const float *x, size_t n, size_t radius, float threshold, int64_t *found);

/* For each burst b, averages n_repeats windows of n samples, `stride` apart from starts[b] on, with
 * DC, signs and the offset cfos[b] (cycles a sample) taken out, into row b of `folded`.
 * facts[6 * b] on: the DC (re, im), the fold's mean (re, im), the windows' mean power without DC,
 * and the fold's. work holds 2 * n_repeats + 32 floats. */
void sdr_fold_repeats(const float *x, const int64_t *starts, const double *cfos, size_t n_bursts,
                      const float *signs, size_t n_repeats, size_t stride, size_t n, float *work,
                      float *folded, float *facts);

/* For each row of n samples, tries the offsets h * spacing (cycles a sample), |h| <= reach. Each
 * gives a power delay profile, by circular correlation with the symbol whose transform is
 * `spectrum`. Writes the h whose profile has the largest sum of squares, that sum, and
 * that profile. work holds 96 * n + 16 floats. */
void sdr_match_offsets(const float *rows, size_t n_rows, size_t n, const float *spectrum,
                       double spacing, int reach, const float *twiddles, float *work, int32_t *best,
                       float *best_scores, float *profiles);

/* For each circular power delay profile of n taps: delays = its peak, interpolated, within n / 2 of
 * `expected`; and shifts = the move of a transform window that best keeps the taps within `reach`
 * of the peak at delays from 0 to `prefix`. */
void sdr_place_windows(const float *profiles, size_t n_rows, int n, int expected, int prefix,
                       int reach, double *delays, int64_t *shifts);
