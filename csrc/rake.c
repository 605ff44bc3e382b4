#include "common/decide.h"
#include "common/ramp_filter.h"

enum { MAX_FINGERS = 8, NOISE_MEMORY = 256, INFORMATION_MEMORY = 128 };
#define NARROWEST 5e-4 /* radians a symbol */
#define WIDEST 0.05

void sdr_rake(const float *fingers, size_t n_symbols, size_t n_fingers, const double *scales,
              const double *gains, int bits, double *carrier, double jitter, float *symbols,
              float *reliability)
{
    double gain[2 * MAX_FINGERS], heard[2 * MAX_FINGERS];
    double noise = 1, efficiency = 1;
    memcpy(gain, gains, 2 * n_fingers * sizeof *gain);
    ramp_filter phase = {carrier[0], carrier[1], carrier[2], carrier[3], carrier[4]};
    for (size_t k = 0; k < n_symbols; k++, fingers += 2 * n_fingers) {
        vc turn = phasor(((vu){0}) + (uint32_t)(int64_t)(phase.value * (0x1p32 / (2 * M_PI))));
        double re = 0, im = 0, strength = 1e-6;
        for (size_t f = 0; f < 2 * n_fingers; f += 2) {
            double scale = scales[f / 2];
            heard[f] = scale * (fingers[f] * turn.re[0] + fingers[f + 1] * turn.im[0]);
            heard[f + 1] = scale * (fingers[f + 1] * turn.re[0] - fingers[f] * turn.im[0]);
            re += heard[f] * gain[f] + heard[f + 1] * gain[f + 1];
            im += heard[f + 1] * gain[f] - heard[f] * gain[f + 1];
            strength += gain[f] * gain[f] + gain[f + 1] * gain[f + 1];
        }
        re = clamp(re / strength, -1e3, 1e3), im = clamp(im / strength, -1e3, 1e3);
        double snr = clamp(strength / noise, 1e-3, 1e7);
        symbols[2 * k] = (float)re, symbols[2 * k + 1] = (float)im;
        reliability[k] = (float)snr;
        decision guess = decide((vc){splat((float)re), splat((float)im)}, splat((float)snr), bits);
        double sent_re = guess.mean.re[0], sent_im = guess.mean.im[0];
        double sent_power = (cpower(guess.mean) + guess.variance_re + guess.variance_im)[0];

        /* Doubtful decisions say less about the phase than known symbols would. */
        double error = clamp(im * sent_re - re * sent_im, -2, 2);
        efficiency += (2 * snr * error * error - efficiency) * (1. / INFORMATION_MEMORY);
        double information = 2 * snr * clamp(efficiency, 0.02, 1);
        double bandwidth = clamp(jitter * M_SQRT1_2 * information, NARROWEST, WIDEST);
        ramp_step(&phase, 2 * snr * error, information, bandwidth);
        phase.rate = clamp(phase.rate, -M_PI, M_PI);

        double miss = re * re + im * im - 2 * (re * sent_re + im * sent_im) + sent_power;
        if (miss * snr > 30) { /* a click must not throw the gains */
            noise *= 1 + 30. / NOISE_MEMORY;
            continue;
        }
        noise = clamp(noise + (miss * strength - noise) * (1. / NOISE_MEMORY), 0.25, 1e30);
        for (size_t f = 0; f < 2 * n_fingers; f += 2) {
            double pace = bandwidth / 2;
            gain[f] += pace * (heard[f] * sent_re + heard[f + 1] * sent_im - gain[f] * sent_power);
            gain[f + 1] +=
                pace * (heard[f + 1] * sent_re - heard[f] * sent_im - gain[f + 1] * sent_power);
        }
    }
    memcpy(carrier, &phase, sizeof phase);
}
