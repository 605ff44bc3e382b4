#include "common/loose.h"

float sdr_fm_modulate(const float *audio, size_t n, float sensitivity, uint32_t *phase, float *y)
{
    vf peaks = {0};
    uint32_t now = *phase;
    for (size_t k = 0; k < n; k += LANES) {
        vf heard = load_some_complex(audio + 2 * k, n - k).re;
        vu phases = (vu)truncated(vclamp(heard * sensitivity, 0.499999f) * 0x1p32f);
        UNROLL
        for (int lane = 0; lane < LANES; lane++)
            phases[lane] = now += phases[lane];
        store_some_complex(y + 2 * k, phasor(phases), n - k);
        peaks = vmax(peaks, vabs(heard));
    }
    float peak = 0;
    for (int lane = 0; lane < LANES; lane++)
        peak = peaks[lane] > peak ? peaks[lane] : peak;
    *phase = now;
    return peak;
}

/* Folded to within 22.5 degrees of 0, where Taylor's series needs few terms. */
INLINE vf angle(vc z)
{
    vf re = vabs(z.re), im = vabs(z.im), large = vmax(re, im), small = vmin(re, im);
    vi is_far = small > large * 0.41421356f;
    vf run = vmax(choose(is_far, small + large, large), splat(FLT_MIN));
    vf t = choose(is_far, small - large, small) / run, tt = t * t;
    vf series = -1.f / 3 + tt * (1.f / 5 + tt * (-1.f / 7 + tt * (1.f / 9 + tt * (-1.f / 11))));
    vf radians = t + t * tt * series + choose(is_far, splat((float)M_PI_4), splat(0));
    radians = choose(im > re, (float)M_PI_2 - radians, radians);
    radians = choose(z.re < 0, (float)M_PI - radians, radians);
    return choose(z.im < 0, -radians, radians);
}

void sdr_fm_discriminate(const float *x, size_t n, float gain, float *frequency)
{
    for (size_t k = 0; k < n; k += LANES) {
        vc turn = cmulc(load_some_loose(x + 2 * k + 2, n - k), load_some_loose(x + 2 * k, n - k));
        store_some(frequency + k, in_order(angle(turn) * gain), n - k);
    }
}

/* LANES outputs. With fewer left, the spare ones repeat the last. */
INLINE vf decimated(const float *frequency, const float *taps, size_t n_taps, size_t step,
                    size_t left)
{
    vf sums[LANES] = {{0}};
    for (size_t k = 0; k < n_taps; k += LANES) {
        UNROLL
        for (size_t i = 0; i < LANES; i++)
            sums[i] += load(frequency + min_size(i, left - 1) * step + k) * load(taps + k);
    }
    UNROLL
    for (size_t count = LANES / 2; count; count /= 2) {
        UNROLL
        for (size_t i = 0; i < count; i++)
            sums[i] = evens(sums[2 * i], sums[2 * i + 1]) + odds(sums[2 * i], sums[2 * i + 1]);
    }
    return sums[0];
}

void sdr_fm_decimate(const float *frequency, const float *taps, size_t n_taps, size_t step,
                     float *audio, size_t n_out)
{
    for (size_t m = 0; m < n_out; m += LANES, frequency += LANES * step) {
        size_t left = n_out - m;
        vf totals = left >= LANES ? decimated(frequency, taps, n_taps, step, LANES)
                                  : decimated(frequency, taps, n_taps, step, left);
        store_some_complex(audio + 2 * m, (vc){totals, splat(0)}, left);
    }
}
