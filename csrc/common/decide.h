/* Soft decisions: the mean and variance of the sent symbol, given what was received.
 * All constellations have unit mean power. */

#include "runtime.h"

/* As the bits of a symbol, this stands for the user's own constellation: see sdr_use_points. */
enum { OWN_POINTS = 9 };

typedef struct {
    vc mean;
    vf variance_re, variance_im;
} decision;

/* Returns tanh by a Pade approximant: within 0.024, and exactly +-1 from +-3 on. */
INLINE vf soft_sign(vf x)
{
    x = vclamp(x, 3);
    return x * (27 + x * x) / (27 + 9 * x * x);
}

/* Decides one axis with `levels` levels, at odd multiples of half_step. Returns the mean. */
INLINE vf decide_axis(vf received, vf reliability, int levels, float half_step, vf *variance)
{
    vf boundary = splat(0);
    if (levels > 2)
        boundary = vround(vclamp(received * (0.5f / half_step), levels / 2 - 1)) * (2 * half_step);
    vf side = soft_sign((received - boundary) * reliability * (2 * half_step)) * half_step;
    *variance = half_step * half_step - side * side;
    return boundary + side;
}

/* Makes the hard decision on such an axis. */
INLINE vf nearest_level(vf received, int levels, float half_step)
{
    if (levels == 2)
        return (vf)((vu)splat(half_step) | ((vu)received & 0x80000000u));
    vf below = vround(vclamp(received * (0.5f / half_step), (float)levels / 2 - 0.5f) - 0.5f);
    return (below + 0.5f) * (2 * half_step);
}

/* Folded into the first octant, the nearest points are those at 0 and 45 degrees. */
INLINE decision decide_8psk(vc received, vf reliability)
{
    const float edge = (float)M_SQRT1_2;
    vf re = vabs(received.re);
    vf im = vabs(received.im);
    vf large = vmax(re, im);
    vf small = vmin(re, im);
    /* `side` runs from -1, for the point at 0 degrees, to 1 for that at 45. */
    vf side = soft_sign(((large + small) * edge - large) * reliability);
    large = (1 + edge) / 2 - side * ((1 - edge) / 2);
    small = (1 + side) * (edge / 2);
    vf side_variance = 1 - side * side;
    vf large_variance = side_variance * ((1 - edge) * (1 - edge) / 4);
    vf small_variance = side_variance * 0.125f;
    /* The mean and the variances are unfolded into the octant that was received. */
    vi wide = re > im;
    vu re_sign = (vu)received.re & 0x80000000u;
    vu im_sign = (vu)received.im & 0x80000000u;
    return (decision){{(vf)((vu)choose(wide, large, small) | re_sign),
                       (vf)((vu)choose(wide, small, large) | im_sign)},
                      choose(wide, large_variance, small_variance),
                      choose(wide, small_variance, large_variance)};
}

/* Returns 1 / h^2, where 2 h is the least distance between points of square QAM or the user's. */
INLINE float density_of_points(int bits)
{
    const sdr_points *own = bits == OWN_POINTS ? sdr_points_in_use() : NULL;
    if (own)
        return 1 / (own->half_spacing * own->half_spacing);
    return (float)((1 << (bits & 15)) - 1) / 1.5f;
}

/* Returns |received - point|^2 less |received|^2, which all points share. */
INLINE vf distance_cost(vc received, const float *point)
{
    return point[0] * (point[0] - 2 * received.re) + point[1] * (point[1] - 2 * received.im);
}

/* Returns the likelihood exp(-32 x), taken as (1 - x)^32, for x >= 0. */
INLINE vf likelihood(vf x)
{
    /* Below a half the result is nil, and squaring would make slow subnormal numbers. */
    vf weight = choose(1 - x > 0.5f, 1 - x, splat(0));
    for (int squarings = 0; squarings < 5; squarings++)
        weight *= weight;
    return weight;
}

/* Weighs every one of the user's points by its likelihood.
 * It is kept out of line, so that it does not swell the loops of the built-in constellations. */
static __attribute__((noinline, unused)) void decide_own(const vc *y, const vf *reliability,
                                                         decision *d)
{
    const sdr_points *own = sdr_points_in_use();
    size_t count = own ? own->count : 0;
    vc received = {vclamp(y->re, 1e6f), vclamp(y->im, 1e6f)};
    vf slope = vclamp(*reliability, 1e12f) / 32;
    vf least = splat(INFINITY);
    for (size_t i = 0; i < count; i++)
        least = vmin(least, distance_cost(received, own->values + 2 * i));
    vf total = splat(1e-20f);
    vc sum = {splat(0), splat(0)};
    vc squares = sum;
    for (size_t i = 0; i < count; i++) {
        const float *point = own->values + 2 * i;
        vf weight = likelihood((distance_cost(received, point) - least) * slope);
        vc weighted = {weight * point[0], weight * point[1]};
        total += weight;
        sum = cadd(sum, weighted);
        squares = cadd(squares, (vc){weighted.re * point[0], weighted.im * point[1]});
    }
    d->mean = (vc){sum.re / total, sum.im / total};
    d->variance_re = vmax(squares.re / total - d->mean.re * d->mean.re, splat(0));
    d->variance_im = vmax(squares.im / total - d->mean.im * d->mean.im, splat(0));
}

/* Of a built-in constellation, it weighs only the two nearest points on each axis.
 * `reliability` is 1 / noise variance. `bits` a symbol is 1, 2, 3, 4, 6, 8 or OWN_POINTS: make it
 * a constant where speed counts. */
INLINE decision decide_by_neighbours(vc received, vf reliability, int bits)
{
    decision d = {{splat(0), splat(0)}, splat(0), splat(0)};
    if (bits == OWN_POINTS) {
        /* Only these copies have their addresses taken, so the rest can stay in registers. */
        vc y = received;
        vf weight = reliability;
        decision own;
        decide_own(&y, &weight, &own);
        return own;
    }
    if (bits == 3)
        return decide_8psk(received, reliability);
    if (bits == 1) {
        d.mean.re = decide_axis(received.re, reliability, 2, 1, &d.variance_re);
        return d;
    }
    int levels = 1 << bits / 2;
    float half_step = sqrtf(1.5f / (float)(levels * levels - 1));
    d.mean.re = decide_axis(received.re, reliability, levels, half_step, &d.variance_re);
    d.mean.im = decide_axis(received.im, reliability, levels, half_step, &d.variance_im);
    return d;
}

/* As decide_axis, but it weighs every level. */
INLINE vf decide_whole_axis(vf received, vf reliability, int levels, float half_step, vf *variance)
{
    received = vclamp(received, 1e3f);
    vf nearest = nearest_level(received, levels, half_step);
    vf twice_error = 2 * (received - nearest);
    vf slope = reliability / 32;
    vf total = splat(1e-20f), sum = splat(0), squares = splat(0);
    for (int i = 1 - levels; i < levels; i += 2) {
        vf step = (float)i * half_step - nearest;
        vf weight = likelihood(vabs(step * (step - twice_error)) * slope);
        total += weight;
        sum += weight * step;
        squares += weight * step * step;
    }
    vf shift = sum / total;
    *variance = vmax(squares / total - shift * shift, splat(0));
    return nearest + shift;
}

/* Where the squared spacing of the levels is under so many noise variances, two levels would show
 * too little doubt, and the noise that is measured from them would be too low by 0.5 dB or more. */
#define DENSE_SPACING 3.f

/* Decides again where the levels are that dense. Like decide_own, it is kept out of line. */
static __attribute__((noinline, unused)) void decide_dense(const vc *y, const vf *reliability,
                                                           const vi *is_dense, int levels,
                                                           float half_step, decision *d)
{
    vf variance_re, variance_im;
    vf re = decide_whole_axis(y->re, *reliability, levels, half_step, &variance_re);
    vf im = decide_whole_axis(y->im, *reliability, levels, half_step, &variance_im);
    *d = (decision){{choose(*is_dense, re, d->mean.re), choose(*is_dense, im, d->mean.im)},
                    choose(*is_dense, variance_re, d->variance_re),
                    choose(*is_dense, variance_im, d->variance_im)};
}

/* As decide_by_neighbours, but its variance is also true of QAM that is denser than its noise. */
INLINE decision decide(vc received, vf reliability, int bits)
{
    decision d = decide_by_neighbours(received, reliability, bits);
    if (bits % 2 || bits == 2)
        return d;
    int levels = 1 << bits / 2;
    float half_step = sqrtf(1.5f / (float)(levels * levels - 1));
    /* A lane with no reliability is padding. */
    vi is_dense = (reliability > 0) & (reliability * (4 * half_step * half_step) < DENSE_SPACING);
    if (!any(is_dense))
        return d;
    vc y = received;
    vf weight = reliability;
    vi lanes = is_dense;
    decision again = d;
    decide_dense(&y, &weight, &lanes, levels, half_step, &again);
    return again;
}

/* Returns the nearest point, with no variance. */
INLINE decision decide_hard(vc received, int bits)
{
    if (bits % 2)
        return decide_by_neighbours(received, splat(1e9f), bits);
    int levels = 1 << bits / 2;
    float half_step = sqrtf(1.5f / (float)(levels * levels - 1));
    vf re = nearest_level(received.re, levels, half_step);
    return (decision){{re, nearest_level(received.im, levels, half_step)}, splat(0), splat(0)};
}
