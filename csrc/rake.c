#include "common/decide.h"
#include "common/ramp_filter.h"

enum { MAX_FINGERS = 8 };

/* These limits only keep the arithmetic finite, whatever the input holds. */
#define LEAST_STRENGTH 1e-6
#define MOST_SYMBOL 1e3
#define LEAST_SNR 1e-3
#define MOST_SNR 1e7
#define MOST_NOISE 1e30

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
    combined x = {.strength = LEAST_STRENGTH};
    for (size_t f = 0; f < 2 * n_fingers; f += 2) {
        double scale = scales[f / 2];
        received[f] = scale * (fingers[f] * turn.re[0] + fingers[f + 1] * turn.im[0]);
        received[f + 1] = scale * (fingers[f + 1] * turn.re[0] - fingers[f] * turn.im[0]);
        x.re += received[f] * gain[f] + received[f + 1] * gain[f + 1];
        x.im += received[f + 1] * gain[f] - received[f] * gain[f + 1];
        x.strength += gain[f] * gain[f] + gain[f + 1] * gain[f + 1];
        x.energy += received[f] * received[f] + received[f + 1] * received[f + 1];
    }
    x.re = clamp(x.re / x.strength, -MOST_SYMBOL, MOST_SYMBOL);
    x.im = clamp(x.im / x.strength, -MOST_SYMBOL, MOST_SYMBOL);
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
                double *carrier, const sdr_rake_loops *loops, float *symbols, float *reliability)
{
    double gain[2 * MAX_FINGERS], received[2 * MAX_FINGERS];
    double noise = 1, efficiency = 1, prediction_error = 0;
    double noise_step = 1 / loops->noise_memory, efficiency_step = 1 / loops->efficiency_memory;
    memcpy(gain, gains, 2 * n_fingers * sizeof *gain);
    ramp_filter phase = {carrier[0], carrier[1], carrier[2], carrier[3], carrier[4]};
    for (size_t k = 0; k < n_symbols; k++, fingers += 2 * n_fingers) {
        combined x = combine(fingers, n_fingers, scales, phase.value, gain, received);
        double snr = clamp(x.strength / noise, LEAST_SNR, MOST_SNR);
        symbols[2 * k] = (float)x.re;
        symbols[2 * k + 1] = (float)x.im;
        reliability[k] = (float)snr;

        decision guess = {{splat(0), splat(0)}, splat(0), splat(0)};
        if (k < n_known)
            guess.mean = csplat(known + 2 * k);
        else { /* Lane 0 decides softly, and lane 1 takes the nearest point. */
            vf trust = choose(LANE_INDEX == 0, splat((float)snr), splat((float)MOST_SNR));
            guess = decide(csplat(symbols + 2 * k), trust, bits);
            double along = x.re * guess.mean.re[1] + x.im * guess.mean.im[1];
            double explained = x.strength * (2 * along - cpower(guess.mean)[1]);
            double most = loops->most_prediction_error + x.strength;
            prediction_error += clamp(x.energy - explained, 0, most);
        }
        sent_symbol sent = {guess.mean.re[0], guess.mean.im[0],
                            (cpower(guess.mean) + guess.variance_re + guess.variance_im)[0]};

        /* The carrier loop takes the phase error. Doubtful decisions say less than known ones. */
        double error = x.im * sent.re - x.re * sent.im;
        error = clamp(error, -loops->most_phase_error_rad, loops->most_phase_error_rad);
        efficiency += (2 * snr * error * error - efficiency) * efficiency_step;
        double information = 2 * snr * clamp(efficiency, loops->least_efficiency, 1);
        double bandwidth = clamp(loops->jitter_rad2 * M_SQRT1_2 * information, loops->narrowest_rad,
                                 loops->widest_rad);
        ramp_step(&phase, 2 * snr * error, information, bandwidth);
        phase.rate = clamp(phase.rate, -M_PI, M_PI);

        /* The noise is a running mean of the symbols' squared errors. */
        double miss =
            x.re * x.re + x.im * x.im - 2 * (x.re * sent.re + x.im * sent.im) + sent.power;
        if (miss * snr > loops->impulse && miss > 1) { /* An impulse must not throw the gains. */
            noise *= 1 + loops->impulse * noise_step;
            continue;
        }
        noise += (miss * x.strength - noise) * noise_step;
        noise = clamp(noise, loops->least_noise, MOST_NOISE);
        double step = clamp(bandwidth / 2, loops->least_gain_step, 1);
        move_gains(received, n_fingers, sent, step, gain);
    }
    memcpy(carrier, &phase, sizeof phase);
    return prediction_error;
}
