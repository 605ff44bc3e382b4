#include "blanker.h"
#include "excision.h"
#include "fft.h"

enum { BLOCK = SDR_LEVEL_BLOCK, GROUP = SDR_FLOOR_BINS };

int sdr_is_suspicious(const float *x, const sdr_glance *glance)
{
    _Alignas(64) float spectrum[2 * SDR_GLANCE];
    sdr_fft(x, 1, SDR_GLANCE, 0, glance->twiddles, glance->work, spectrum);
    vf highest = splat(0), all = splat(0), outside = splat(0);
    /* The window spreads DC over bins -1 to 1, which are left out. */
    for (size_t k = 2; k < SDR_GLANCE - 1; k += LANES) {
        size_t left = SDR_GLANCE - 1 - k;
        vc sides = cadd(load_some_complex(spectrum + 2 * (k - 1), left),
                        load_some_complex(spectrum + 2 * (k + 1), left));
        vc bins = csub(load_some_complex(spectrum + 2 * k, left), cscale(sides, splat(0.5f)));
        vf powers = cpower(cscale(bins, splat(1.f / SDR_GLANCE)));
        vi index = LANE_INDEX + (int)k;
        vi is_outside = (index > glance->reach) & (index < SDR_GLANCE - glance->reach);
        highest = vmax(highest, powers);
        all += powers;
        outside += choose(is_outside, powers, splat(0));
    }
    float total = lane_sum(all);
    return lane_max(highest) > glance->peak_share * total ||
           lane_sum(outside) > glance->outside_share * total;
}

INLINE int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }

void sdr_pass_look(sdr_looks *looks)
{
    looks->next_look = least(looks->next_look + looks->interval, looks->next_review);
    looks->interval = least(2 * looks->interval, looks->most_interval);
}

int64_t sdr_append_while_quiet(const float *block, size_t n, float *x, int64_t first, int64_t end,
                               sdr_watcher *watcher)
{
    sdr_blanker *blanker = watcher->blanker;
    sdr_looks *looks = watcher->looks;
    int has_past = first <= 0 || first <= blanker->position - blanker->memory - BLOCK;
    if (!has_past || first > looks->next_look - SDR_GLANCE || end > looks->next_look)
        return -1;
    size_t done = 0;
    watcher->non_finite = 0;
    watcher->has_stopped = end == looks->next_look;
    while (done < n && !watcher->has_stopped) {
        size_t count = min_size(n - done, (size_t)(looks->next_look - end));
        const float *source = block + 2 * done;
        watcher->non_finite += sdr_append_and_watch(source, count, x, first, end, blanker);
        done += count;
        end += (int64_t)count;
        if (end == looks->next_look && end < looks->next_review && !blanker->has_stopped &&
            !sdr_is_suspicious(x + 2 * (end - SDR_GLANCE - first), watcher->glance))
            sdr_pass_look(looks);
        watcher->has_stopped = blanker->has_stopped || end == looks->next_look;
    }
    watcher->judged_until = least(blanker->position, end);
    return (int64_t)done;
}

/* y = x less its mean, which is added to `dc`. */
static void centre(const float *x, size_t n_blocks, float *y, float *dc)
{
    size_t n = n_blocks * BLOCK;
    double re = 0, im = 0;
    for (size_t first = 0; first < n; first += BLOCK) {
        vc sum = {splat(0), splat(0)};
        for (size_t k = first; k < first + BLOCK; k += LANES)
            sum = cadd(sum, load_complex(x + 2 * k));
        re += lane_sum(sum.re);
        im += lane_sum(sum.im);
    }
    float mean[2] = {(float)(re / (double)n), (float)(im / (double)n)};
    for (size_t k = 0; k < n; k += LANES)
        store_complex(y + 2 * k, csub(load_complex(x + 2 * k), csplat(mean)));
    dc[0] += mean[0];
    dc[1] += mean[1];
}

void sdr_centre_and_limit(const float *x, size_t n_blocks, float limit, float *sorted, float *y,
                          float *dc)
{
    dc[0] = dc[1] = 0;
    centre(x, n_blocks, y, dc);
    for (size_t block = 0; block < n_blocks; block++) {
        vf energy = splat(0);
        for (size_t k = block * BLOCK; k < (block + 1) * BLOCK; k += LANES)
            energy += cpower(load_complex(y + 2 * k));
        float power = lane_sum(energy) / BLOCK;
        size_t rank = block;
        for (; rank > 0 && sorted[rank - 1] > power; rank--)
            sorted[rank] = sorted[rank - 1];
        sorted[rank] = power;
    }
    float usual = sorted[n_blocks * 2 / 3];
    if (usual == 0 || sorted[n_blocks - 1] <= 4 * usual)
        return;
    vf most = splat(limit * usual);
    for (size_t k = 0; k < n_blocks * BLOCK; k += LANES) {
        vc samples = load_complex(y + 2 * k);
        vf gains = vsqrt(most) / vsqrt(vmax(cpower(samples), most));
        store_complex(y + 2 * k, cscale(samples, gains));
    }
    centre(y, n_blocks, y, dc);
}

/* Counting tells this without sorting the group. */
INLINE int is_median_within(const float *powers, float limit)
{
    vi count = {0};
    for (size_t k = 0; k < GROUP; k += LANES)
        count -= load(powers + k) <= limit; /* A true comparison is -1. */
    return lane_sum(to_float(count)) > GROUP / 2;
}

int sdr_has_peak(const float *x, const float *window, size_t n, float ratio, size_t dc_bins,
                 const float *twiddles, float *work, float *spectrum)
{
    for (size_t k = 0; k < n; k += LANES)
        store_complex(spectrum + 2 * k, cscale(load_complex(x + 2 * k), load(window + k)));
    sdr_fft(spectrum, 1, n, 0, twiddles, work, spectrum);
    float *powers = spectrum;
    for (size_t k = 0; k < n; k += LANES)
        store(powers + k, cpower(load_complex(spectrum + 2 * k)));
    for (size_t first = 0; first < n; first += GROUP) {
        vf highest = splat(0);
        for (size_t k = first; k < first + GROUP; k += LANES) {
            vi index = LANE_INDEX + (int)k;
            vi is_off_dc = (index > (int)dc_bins) & (index < (int)(n - dc_bins));
            highest = vmax(highest, choose(is_off_dc, load(powers + k), splat(0)));
        }
        float limit = lane_max(highest) / ratio;
        if (limit > 0 && is_median_within(powers + first, limit) &&
            is_median_within(powers + (first + GROUP) % n, limit) &&
            is_median_within(powers + (first + n - GROUP) % n, limit))
            return 1;
    }
    return 0;
}

void sdr_block_images(const float *x, size_t n_blocks, size_t size, float silence, float *images,
                      double *sums)
{
    float *moments = images, loudest = 0;
    int64_t length = (int64_t)size;
    for (size_t block = 0; block < n_blocks; block++) {
        int64_t start = (int64_t)block * length;
        sdr_central_moments(x, &start, &length, 1, moments + 3 * block);
        loudest = moments[3 * block + 2] > loudest ? moments[3 * block + 2] : loudest;
    }
    memset(sums, 0, 4 * sizeof *sums);
    for (size_t block = 0; block < n_blocks; block++, moments += 3, images += 2) {
        float power = moments[2], re = NAN, im = 0;
        if (power > silence * loudest) {
            re = moments[0] / (2 * power);
            im = moments[1] / (2 * power);
            sums[0]++;
            sums[1] += re;
            sums[2] += im;
            sums[3] += re * re + im * im;
        }
        images[0] = re;
        images[1] = im;
    }
}
