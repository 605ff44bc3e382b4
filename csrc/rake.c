#include "common/decide.h"
#include "common/ramp_filter.h"

enum { MAX_FINGERS = 8 };
enum { NOISE_MEMORY = 256, INFORMATION_MEMORY = 128 }; /* Running means span so many symbols. */
#define IMPULSE 30. /* An error of this many noise variances is not noise. */

/* One symbol from all the fingers. */
typedef struct {
    double re, im;   /* It is at unit gain. */
    double strength; /* It is the sum of the squared gains. */
    double energy;   /* It is the sum of the squared fingers. */
} combined;

/* Scales the fingers and turns them back by `phase`, into `received`. Then combines those. */
INLINE combined combine(const float *fingers, size_t n_fingers, const double *scales, double phase,
                        const double *gain, double *received)
{
    vc turn = phasor(((vu){0}) + (uint32_t)(int64_t)(phase * (0x1p32 / (2 * M_PI))));
    combined x = {.strength = 1e-6};
    for (size_t f = 0; f < 2 * n_fingers; f += 2) {
        double scale = scales[f / 2];
        received[f] = scale * (fingers[f] * turn.re[0] + fingers[f + 1] * turn.im[0]);
        received[f + 1] = scale * (fingers[f + 1] * turn.re[0] - fingers[f] * turn.im[0]);
        x.re += received[f] * gain[f] + received[f + 1] * gain[f + 1];
        x.im += received[f + 1] * gain[f] - received[f] * gain[f + 1];
        x.strength += gain[f] * gain[f] + gain[f + 1] * gain[f + 1];
        x.energy += received[f] * received[f] + received[f + 1] * received[f + 1];
    }
    x.re = clamp(x.re / x.strength, -1e3, 1e3);
    x.im = clamp(x.im / x.strength, -1e3, 1e3);
    return x;
}

/* The symbol that was sent, or the soft decision on it. `power` includes that decision's doubt. */
typedef struct {
    double re, im, power;
} sent_symbol;

/* LMS: each gain moves by step (received conj(sent) - gain |sent|^2). */
INLINE void move_gains(const double *received, size_t n_fingers, sent_symbol sent, double step,
                       double *gain)
{
    for (size_t f = 0; f < 2 * n_fingers; f += 2) {
        double seen_re = received[f] * sent.re + received[f + 1] * sent.im;
        double seen_im = received[f + 1] * sent.re - received[f] * sent.im;
        gain[f] += step * (seen_re - gain[f] * sent.power);
        gain[f + 1] += step * (seen_im - gain[f + 1] * sent.power);
    }
}

double sdr_rake(const float *fingers, size_t n_symbols, size_t n_fingers, const float *known,
                size_t n_known, int bits, const double *scales, const double *gains,
                double *carrier, double jitter, double narrowest, double widest,
                double least_gain_step, float *symbols, float *reliability)
{
    double gain[2 * MAX_FINGERS], received[2 * MAX_FINGERS];
    double noise = 1, efficiency = 1, prediction_error = 0;
    memcpy(gain, gains, 2 * n_fingers * sizeof *gain);
    ramp_filter phase = {carrier[0], carrier[1], carrier[2], carrier[3], carrier[4]};
    for (size_t k = 0; k < n_symbols; k++, fingers += 2 * n_fingers) {
        combined x = combine(fingers, n_fingers, scales, phase.value, gain, received);
        double snr = clamp(x.strength / noise, 1e-3, 1e7);
        symbols[2 * k] = (float)x.re;
        symbols[2 * k + 1] = (float)x.im;
        reliability[k] = (float)snr;

        decision guess = {{splat(0), splat(0)}, splat(0), splat(0)};
        if (k < n_known)
            guess.mean = csplat(known + 2 * k);
        else { /* Lane 0 decides softly, and lane 1 takes the nearest point. */
            vf trust = choose(LANE_INDEX == 0, splat((float)snr), splat(1e7f));
            guess = decide(csplat(symbols + 2 * k), trust, bits);
            double along = x.re * guess.mean.re[1] + x.im * guess.mean.im[1];
            double explained = x.strength * (2 * along - cpower(guess.mean)[1]);
            prediction_error += clamp(x.energy - explained, 0, 10 * IMPULSE + x.strength);
        }
        sent_symbol sent = {guess.mean.re[0], guess.mean.im[0],
                            (cpower(guess.mean) + guess.variance_re + guess.variance_im)[0]};

        /* The carrier loop takes the phase error. Doubtful decisions say less than known ones. */
        double error = clamp(x.im * sent.re - x.re * sent.im, -2, 2);
        efficiency += (2 * snr * error * error - efficiency) * (1. / INFORMATION_MEMORY);
        double information = 2 * snr * clamp(efficiency, 0.02, 1);
        double bandwidth = clamp(jitter * M_SQRT1_2 * information, narrowest, widest);
        ramp_step(&phase, 2 * snr * error, information, bandwidth);
        phase.rate = clamp(phase.rate, -M_PI, M_PI);

        /* The noise is a running mean of the symbols' squared errors. */
        double miss =
            x.re * x.re + x.im * x.im - 2 * (x.re * sent.re + x.im * sent.im) + sent.power;
        if (miss * snr > IMPULSE && miss > 1) { /* An impulse must not throw the gains. */
            noise *= 1 + IMPULSE / NOISE_MEMORY;
            continue;
        }
        noise = clamp(noise + (miss * x.strength - noise) * (1. / NOISE_MEMORY), 0.25, 1e30);
        double step = least_gain_step > bandwidth / 2 ? least_gain_step : bandwidth / 2;
        move_gains(received, n_fingers, sent, step, gain);
    }
    memcpy(carrier, &phase, sizeof phase);
    return prediction_error;
}
