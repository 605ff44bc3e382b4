/* Soft decisions: the mean and variance of the sent symbol, given what was received. Only the two
 * nearest points on each axis are weighed. Constellations have unit mean power. */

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

/* `reliability` is 1 / noise variance. `bits` a symbol is 1, 2, 3, 4, 6 or 8: make it a constant
 * where speed counts. */
INLINE decision decide(vc received, vf reliability, int bits)
{
    decision d = {{splat(0), splat(0)}, splat(0), splat(0)};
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

/* Returns the nearest point, with no variance. */
INLINE decision decide_hard(vc received, int bits)
{
    if (bits % 2)
        return decide(received, splat(1e9f), bits);
    int levels = 1 << bits / 2;
    float half_step = sqrtf(1.5f / (float)(levels * levels - 1));
    vf re = nearest_level(received.re, levels, half_step);
    return (decision){{re, nearest_level(received.im, levels, half_step)}, splat(0), splat(0)};
}
