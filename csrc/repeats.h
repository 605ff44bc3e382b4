/* Finding a preamble by the way it repeats itself, and then its carrier offset and delay. */

struct sdr_ofdm_sync;

/* Where a preamble repeats. Positions and lengths are in steps of `step` samples: a power of
 * two. */
typedef struct sdr_repeat_pattern {
    size_t step, lag_samples, n_segments, segment_steps;
    const int32_t *segment_starts; /* They rise. */
    const float *signs;            /* Each is that of a segment against its lagged self. */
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

/* The first sync estimate (ofdm_grid.h) at each peak m, from c = coherence[m], of n. positions[i]
 * and rough_start are first + step * m, and `window` is to_window later. Both offsets are
 * arg(c) / (2 pi lag), the field `coherence` is |c|, and the others are 0. Returns 0 if a peak is
 * not below n. */
int sdr_estimate_at_peaks(const float *coherence, size_t n, const int64_t *peaks, size_t n_peaks,
                          int64_t first, int64_t step, size_t lag, int64_t to_window,
                          int64_t *positions, struct sdr_ofdm_sync *result);

/* The next three each improve the sync estimates of n_bursts bursts. `result` gets a
 * copy of each with the fields that are named here changed, and must not overlap `syncs`. */

/* Averages n_repeats windows of n samples, `stride` apart from each burst's `window` on, with their
 * signs, the carrier offset and their least-squares DC taken out. x holds n_samples, from sample
 * `origin` of the stream on. `gain` brings the windows' power without DC to `power`, and row b of
 * `symbols` is their average times that. fitted_dc is the DC, and dc_significance its power over
 * its variance, which the differences between the repeats show; with one repeat that is 0. The fit
 * takes `coherence` for the share of the power that is signal.
 * work holds 2 * n_repeats + 32 floats. Returns 0 if a window lies outside x. */
int sdr_average_repeats(const float *x, int64_t origin, size_t n_samples,
                        const struct sdr_ofdm_sync *syncs, size_t n_bursts, const float *signs,
                        size_t n_repeats, size_t stride, size_t n, float power, float *work,
                        float *symbols, struct sdr_ofdm_sync *result);

/* For each row of n samples, tries the offsets i * spacing (cycles a sample), |i| <= reach. Each
 * gives a power delay profile p, by circular correlation with the symbol whose FFT is `spectrum`.
 * The offset with the largest sum of p^2 is added to cfo_cycles, and its profile is written.
 * sharpness = n sum p^2 / (sum p)^2. work holds 96 * n + 16 floats. */
void sdr_search_offsets(const float *symbols, const struct sdr_ofdm_sync *syncs, size_t n_bursts,
                        size_t n, const float *spectrum, double spacing, int reach,
                        const float *twiddles, float *work, float *profiles,
                        struct sdr_ofdm_sync *result);

/* Finds the peak of each circular power delay profile of n taps, within n / 2 of `expected`.
 * `window` is moved so that it best keeps the taps within `reach` of the peak at delays from 0 to
 * `prefix`, and `delay` is then the peak's, interpolated by a parabola. */
void sdr_place_windows(const float *profiles, const struct sdr_ofdm_sync *syncs, size_t n_bursts,
                       int n, int expected, int prefix, int reach, struct sdr_ofdm_sync *result);
