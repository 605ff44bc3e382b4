/* Soft decisions: the mean and variance of the sent symbol, given what was heard. Only the two
 * nearest points on each axis are weighed. Constellations have unit mean power. */

typedef struct {
    vc mean;
    vf variance_re, variance_im;
} decision;

/* tanh, within 0.024, and exactly +-1 from +-3 on. */
INLINE vf soft_sign(vf x)
{
    x = vclamp(x, 3);
    return x * (27 + x * x) / (27 + 9 * x * x);
}

/* One axis with `levels` levels, at odd multiples of half_step. */
INLINE vf decide_axis(vf heard, vf reliability, int levels, float half_step, vf *variance)
{
    vf boundary = splat(0);
    if (levels > 2)
        boundary = vround(vclamp(heard * (0.5f / half_step), levels / 2 - 1)) * (2 * half_step);
    vf side = soft_sign((heard - boundary) * reliability * (2 * half_step)) * half_step;
    *variance = half_step * half_step - side * side;
    return boundary + side;
}

INLINE vf nearest_level(vf heard, int levels, float half_step)
{
    if (levels == 2)
        return (vf)((vu)splat(half_step) | ((vu)heard & 0x80000000u));
    vf below = vround(vclamp(heard * (0.5f / half_step), (float)levels / 2 - 0.5f) - 0.5f);
    return (below + 0.5f) * (2 * half_step);
}

/* Folded into the first octant, the nearest points are those at 0 and 45 degrees. */
INLINE decision decide_8psk(vc heard, vf reliability)
{
    const float edge = (float)M_SQRT1_2;
    vf re = vabs(heard.re), im = vabs(heard.im), large = vmax(re, im), small = vmin(re, im);
    vf side = soft_sign(((large + small) * edge - large) * reliability);
    large = (1 + edge) / 2 - side * ((1 - edge) / 2);
    small = (1 + side) * (edge / 2);
    vf doubt = 1 - side * side;
    vf large_doubt = doubt * ((1 - edge) * (1 - edge) / 4), small_doubt = doubt * 0.125f;
    vi wide = re > im;
    vu re_sign = (vu)heard.re & 0x80000000u, im_sign = (vu)heard.im & 0x80000000u;
    return (decision){{(vf)((vu)choose(wide, large, small) | re_sign),
                       (vf)((vu)choose(wide, small, large) | im_sign)},
                      choose(wide, large_doubt, small_doubt),
                      choose(wide, small_doubt, large_doubt)};
}

/* `reliability` is 1 / noise variance. `bits` a symbol is 1, 2, 3, 4, 6 or 8: make it a constant
 * where speed counts. */
INLINE decision decide(vc heard, vf reliability, int bits)
{
    decision d = {{splat(0), splat(0)}, splat(0), splat(0)};
    if (bits == 3)
        return decide_8psk(heard, reliability);
    if (bits == 1) {
        d.mean.re = decide_axis(heard.re, reliability, 2, 1, &d.variance_re);
        return d;
    }
    int levels = 1 << bits / 2;
    float half_step = sqrtf(1.5f / (float)(levels * levels - 1));
    d.mean.re = decide_axis(heard.re, reliability, levels, half_step, &d.variance_re);
    d.mean.im = decide_axis(heard.im, reliability, levels, half_step, &d.variance_im);
    return d;
}

/* The same where there is no doubt: the nearest point. */
INLINE decision decide_hard(vc heard, int bits)
{
    if (bits % 2)
        return decide(heard, splat(1e9f), bits);
    int levels = 1 << bits / 2;
    float half_step = sqrtf(1.5f / (float)(levels * levels - 1));
    vf re = nearest_level(heard.re, levels, half_step);
    return (decision){{re, nearest_level(heard.im, levels, half_step)}, splat(0), splat(0)};
}
