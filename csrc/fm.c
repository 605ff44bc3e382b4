#include "common/fused.h"
#include "common/loose.h"

float sdr_fm_modulate(const float *audio, size_t n, float sensitivity, uint32_t *phase, float *y)
{
    vf peaks = {0};
    uint32_t running_phase = *phase;
    for (size_t k = 0; k < n; k += LANES) {
        vf level = load_some_complex(audio + 2 * k, n - k).re;
        /* A step of just under half a cycle is the most that fits a signed word. */
        vu phases = (vu)truncated(vclamp(level * sensitivity, 0.499999f) * 0x1p32f);
        UNROLL
        for (int lane = 0; lane < LANES; lane++) {
            running_phase += phases[lane];
            phases[lane] = running_phase;
        }
        store_some_complex(y + 2 * k, phasor(phases), n - k);
        peaks = vmax(peaks, vabs(level));
    }
    float peak = 0;
    for (int lane = 0; lane < LANES; lane++)
        peak = peaks[lane] > peak ? peaks[lane] : peak;
    *phase = running_phase;
    return peak;
}

/* Returns atan2(z.im, z.re). z is folded to within 45 degrees of 0, where this minimax series for
 * the arctangent errs by 5e-8, and the angle is then unfolded. */
INLINE vf angle(vc z)
{
    static const float terms[] = {-0.00435539798f, 0.0230401089f, -0.057773553f, 0.0979423206f,
                                  -0.139765812f,   0.199627038f,  -0.33331659f};
    vf re = vabs(z.re);
    vf im = vabs(z.im);
    vf t = vmin(re, im) / vmax(vmax(re, im), splat(FLT_MIN));
    vf tt = t * t;
    vf series = splat(terms[0]);
    UNROLL
    for (size_t k = 1; k < sizeof terms / sizeof *terms; k++)
        series = fused(series, tt, splat(terms[k]));
    vf radians = fused(t * tt, series, t);
    radians = choose(im > re, (float)M_PI_2 - radians, radians);
    radians = choose(z.re < 0, (float)M_PI - radians, radians);
    return choose(z.im < 0, -radians, radians);
}

void sdr_fm_discriminate(const float *x, size_t n, float gain, float *frequency)
{
    for (size_t k = 0; k < n; k += LANES) {
        vc next = load_some_loose(x + 2 * k + 2, n - k);
        vc phase_step = cmulc(next, load_some_loose(x + 2 * k, n - k));
        store_some(frequency + k, in_order(angle(phase_step) * gain), n - k);
    }
}

/* Returns LANES outputs. With fewer left, the spare ones repeat the last. */
INLINE vf decimated(const float *frequency, const float *taps, size_t n_taps, size_t step,
                    size_t left)
{
    vf sums[LANES] = {{0}};
    for (size_t k = 0; k < n_taps; k += LANES) {
        UNROLL
        for (size_t i = 0; i < LANES; i++) {
            const float *window = frequency + min_size(i, left - 1) * step;
            sums[i] = fused(load(window + k), load(taps + k), sums[i]);
        }
    }
    /* Adding neighbouring lanes, round after round, leaves the total of sums[i] in lane i. */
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
