enum { PER_SYMBOL = 4 };
#define TWICE_DAMPING 1.7f
#define TIMING_SLOPE 1.6f /* The detector's output for an error of one symbol. */
#define FIRST_WEIGHT 6.0f /* The timing that it starts from is worth so many symbols. */

typedef struct {
    float re, im;
} point;

INLINE point times(point a, point b)
{
    return (point){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

INLINE float clipped(float x)
{
    return x > 1 ? 1 : x > -1 ? x : -1;
}

/* The row at any place, by the cubic through four neighbours. */
static point interpolated(const point *row, size_t length, double place)
{
    if (!(place >= 1 && place + 2 < (double)length))
        return (point){0, 0};
    size_t whole = (size_t)place;
    float t = (float)(place - (double)whole);
    float weights[4] = {-t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2,
                        -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6};
    point sum = {0, 0};
    for (size_t k = 0; k < 4; k++) {
        sum.re += weights[k] * row[whole - 1 + k].re;
        sum.im += weights[k] * row[whole - 1 + k].im;
    }
    return sum;
}

/* 1 / h, where h is the least-squares gain of the known symbols. */
static point inverse_gain(const point *row, size_t length, size_t first, const float *known,
                          size_t n_known)
{
    double re = 0, im = 0;
    for (size_t k = 0; k < n_known && first + PER_SYMBOL * k < length; k++) {
        re += known[k] * row[first + PER_SYMBOL * k].re;
        im += known[k] * row[first + PER_SYMBOL * k].im;
    }
    double scale = (double)n_known / (re * re + im * im + 1e-60);
    return (point){(float)(re * scale), (float)(-im * scale)};
}

void sdr_follow_bpsk(const sdr_rows *z, size_t first, const float *known, size_t n_known,
                     float phase_rad, float timing_rad, const sdr_rows *y)
{
    for (size_t r = 0; r < y->count; r++) {
        const point *row = row_at(z, r);
        size_t length = row_length(z, r);
        point *symbols = row_at(y, r);
        point gain = inverse_gain(row, length, first, known, n_known);
        double place = (double)first, phase = 0;
        float frequency = 0, clock = 0;
        for (size_t k = 0; k < row_length(y, r); k++) {
            point turn = {(float)cos(phase), (float)-sin(phase)};
            point correction = times(gain, turn);
            point symbol = times(interpolated(row, length, place), correction);
            symbols[k] = symbol;
            float decision = k < n_known ? known[k] : symbol.re < 0 ? -1 : 1;

            float phase_error = clipped(decision * symbol.im);
            frequency += phase_rad * phase_rad * phase_error;
            phase += frequency + TWICE_DAMPING * phase_rad * phase_error;

            float before = times(interpolated(row, length, place - 1), correction).re;
            float after = times(interpolated(row, length, place + 1), correction).re;
            float early = clipped(decision * (after - before)) / TIMING_SLOPE;
            /* At first the loop takes the mean of all that it has seen, to settle quickly. */
            float share = fmaxf(TWICE_DAMPING * timing_rad, 1 / ((float)k + FIRST_WEIGHT));
            clock += timing_rad * timing_rad * early;
            place += PER_SYMBOL * (1 + (double)(clock + share * early));
        }
    }
}
