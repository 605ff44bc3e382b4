/* Cubic Lagrange interpolation, for signals with several samples a symbol. It needs lane_fft.h. */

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

/* Returns the same at `time` and at each `step` after it, one in each lane. step is positive. */
INLINE vc cubic_lanes(const number *x, size_t n, double time, double step)
{
    if (!(n >= 4 && time > -LANES * step && time < (double)(int64_t)n && step > 0 && step < 1e6))
        return (vc){{0}, {0}};
    /* Times count from a sample just before the first, so that floats hold them exactly enough. */
    int64_t origin = (int64_t)time - (time < 0);
    vf times = (float)(time - origin) + to_float(LANE_INDEX) * (float)step;
    vi whole = truncated(times);
    int64_t least = 1 - origin, most = (int64_t)n - 3 - origin;
    vi is_inside = (whole >= (int)(least > 0 ? least : 0)) &
                   (whole <= (int)(most < INT32_MAX ? most : INT32_MAX));
    const float *rows[LANES];
    if (__builtin_expect(any(~is_inside), 0)) {
        for (int lane = 0; lane < LANES; lane++)
            rows[lane] = (const float *)(is_inside[lane] ? x + (origin + whole[lane] - 1) : x);
    } else {
        UNROLL
        for (int lane = 0; lane < LANES; lane++)
            rows[lane] = (const float *)(x + (origin + whole[lane] - 1));
    }
    vc near[4];
    load_rows(rows, 4, near);
    vf u = times - to_float(whole);
    vf inner = (u + 1) * (u - 2) * 0.5f, outer = u * (u - 1) * (1.f / 6);
    vc y = cadd(cadd(cscale(near[1], inner * (u - 1)), cscale(near[2], -inner * u)),
                cadd(cscale(near[0], outer * (2 - u)), cscale(near[3], outer * (u + 1))));
    return (vc){choose(is_inside, y.re, splat(0)), choose(is_inside, y.im, splat(0))};
}
