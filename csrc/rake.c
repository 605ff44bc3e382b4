#include "common/decide.h"
#include "common/ramp_filter.h"

enum { MAX_FINGERS = 8 };
enum { NOISE_MEMORY = 256, INFORMATION_MEMORY = 128 }; /* Running means span so many symbols. */
#define WIDEST 0.05 /* The carrier loop's natural frequency is at most so many radians a symbol. */
#define CLICK 30.   /* An error of this many noise variances is not noise. */

double sdr_rake(const float *fingers, size_t n_symbols, size_t n_fingers, const float *known,
                size_t n_known, int bits, const double *scales, const double *gains,
                double *carrier, double jitter, double narrowest, double gain_step, float *symbols,
                float *reliability)
{
    double gain[2 * MAX_FINGERS], received[2 * MAX_FINGERS];
    double noise = 1, efficiency = 1, prediction_error = 0;
    memcpy(gain, gains, 2 * n_fingers * sizeof *gain);
    ramp_filter phase = {carrier[0], carrier[1], carrier[2], carrier[3], carrier[4]};
    for (size_t k = 0; k < n_symbols; k++, fingers += 2 * n_fingers) {
        /* The fingers are turned back by the carrier's phase, and combined by their gains. */
        vc turn = phasor(((vu){0}) + (uint32_t)(int64_t)(phase.value * (0x1p32 / (2 * M_PI))));
        double re = 0, im = 0, strength = 1e-6, energy = 0;
        for (size_t f = 0; f < 2 * n_fingers; f += 2) {
            double scale = scales[f / 2];
            received[f] = scale * (fingers[f] * turn.re[0] + fingers[f + 1] * turn.im[0]);
            received[f + 1] = scale * (fingers[f + 1] * turn.re[0] - fingers[f] * turn.im[0]);
            re += received[f] * gain[f] + received[f + 1] * gain[f + 1];
            im += received[f + 1] * gain[f] - received[f] * gain[f + 1];
            strength += gain[f] * gain[f] + gain[f + 1] * gain[f + 1];
            energy += received[f] * received[f] + received[f + 1] * received[f + 1];
        }
        re = clamp(re / strength, -1e3, 1e3);
        im = clamp(im / strength, -1e3, 1e3);
        double snr = clamp(strength / noise, 1e-3, 1e7);
        symbols[2 * k] = (float)re;
        symbols[2 * k + 1] = (float)im;
        reliability[k] = (float)snr;

        decision guess = {{splat(0), splat(0)}, splat(0), splat(0)};
        if (k < n_known)
            guess.mean = csplat(known + 2 * k);
        else { /* Lane 0 decides softly, and lane 1 takes the nearest point. */
            vf trust = choose(LANE_INDEX == 0, splat((float)snr), splat(1e7f));
            guess = decide(csplat(symbols + 2 * k), trust, bits);
            double along = re * guess.mean.re[1] + im * guess.mean.im[1];
            double explained = strength * (2 * along - cpower(guess.mean)[1]);
            prediction_error += clamp(energy - explained, 0, 10 * CLICK + strength);
        }
        double sent_re = guess.mean.re[0], sent_im = guess.mean.im[0];
        double sent_power = (cpower(guess.mean) + guess.variance_re + guess.variance_im)[0];

        /* The carrier loop takes the phase error. Doubtful decisions say less than known ones. */
        double error = clamp(im * sent_re - re * sent_im, -2, 2);
        efficiency += (2 * snr * error * error - efficiency) * (1. / INFORMATION_MEMORY);
        double information = 2 * snr * clamp(efficiency, 0.02, 1);
        double bandwidth = clamp(jitter * M_SQRT1_2 * information, narrowest, WIDEST);
        ramp_step(&phase, 2 * snr * error, information, bandwidth);
        phase.rate = clamp(phase.rate, -M_PI, M_PI);

        /* The noise is a running mean of the symbols' errors, and the gains follow by LMS. */
        double miss = re * re + im * im - 2 * (re * sent_re + im * sent_im) + sent_power;
        if (miss * snr > CLICK && miss > 1) { /* A click must not throw the gains. */
            noise *= 1 + CLICK / NOISE_MEMORY;
            continue;
        }
        noise = clamp(noise + (miss * strength - noise) * (1. / NOISE_MEMORY), 0.25, 1e30);
        double step = gain_step > bandwidth / 2 ? gain_step : bandwidth / 2;
        for (size_t f = 0; f < 2 * n_fingers; f += 2) {
            double seen_re = received[f] * sent_re + received[f + 1] * sent_im;
            double seen_im = received[f + 1] * sent_re - received[f] * sent_im;
            gain[f] += step * (seen_re - gain[f] * sent_power);
            gain[f + 1] += step * (seen_im - gain[f + 1] * sent_power);
        }
    }
    memcpy(carrier, &phase, sizeof phase);
    return prediction_error;
}
