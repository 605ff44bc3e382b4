/* Cubic Lagrange interpolation, for signals with several samples a symbol. */

typedef struct {
    float re, im;
} number;

INLINE number times(number a, number b)
{
    return (number){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

/* Returns a * conj(b). */
INLINE number times_conj(number a, number b) { return times(a, (number){b.re, -b.im}); }
INLINE number plus(number a, number b) { return (number){a.re + b.re, a.im + b.im}; }
INLINE number scaled(number a, float gain) { return (number){a.re * gain, a.im * gain}; }
INLINE float squared(number a) { return a.re * a.re + a.im * a.im; }

INLINE number turned_by(double cycles)
{
    vc unit = phasor((vu){0} + to_turn(cycles));
    return (number){unit.re[0], unit.im[0]};
}

/* Returns x at a time in samples, or 0 if that needs any but x[0] to x[n - 1]. */
INLINE number cubic_at(const number *x, size_t n, double time)
{
    if (!(time >= 1 && time + 2 < (double)(int64_t)n))
        return (number){0, 0};
    int64_t whole = (int64_t)time;
    float u = (float)(time - whole);
    float inner = (u + 1) * (u - 2) * 0.5f, outer = u * (u - 1) * (1.f / 6);
    x += whole;
    number near = plus(scaled(x[0], inner * (u - 1)), scaled(x[1], -inner * u));
    return plus(near, plus(scaled(x[-1], outer * (2 - u)), scaled(x[2], outer * (u + 1))));
}
