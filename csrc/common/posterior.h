/* What a received symbol says of the one that was sent, and how likely it was itself. It weighs
 * more points than decide.h does, so it holds where a constellation is denser than its noise, and
 * each lane may have a constellation of its own. */
#include "known_symbols.h"

#define LEAST_EXPONENT -25.f /* The cube of its exponential is still a normal float. */

/* Returns exp(x) to 2e-4, with x kept between LEAST_EXPONENT and 0. */
INLINE vf decay(vf x)
{
    vf octaves = vmin(vmax(x, splat(LEAST_EXPONENT)), splat(0)) * (float)M_LOG2E;
    vf whole = vround(octaves);
    vf f = octaves - whole;
    vf mantissa = 1 + f * (0.693282f + f * (0.242211f + f * 0.055009f));
    return mantissa * (vf)((truncated(whole) + 127) << 23);
}

/* Returns ln x to 2e-4, for normal x above 0. */
INLINE vf vlog(vf x)
{
    vf mantissa = (vf)(((vu)x & 0x007fffffu) | 0x3f800000u);
    vf u = (mantissa - 1) / (mantissa + 1);
    return to_float(((vi)x >> 23) - 127) * (float)M_LN2 +
           u * (2 + u * u * (2.f / 3 + u * u * 0.4f));
}

/* Each axis has levels at -top, -top + 1, ..., top, times `spacing`. */
typedef struct {
    vf top_re, top_im, spacing;
    vf share; /* It is each point's probability. */
    vi is_8psk, is_own;
} alphabet;

INLINE void set_alphabet(alphabet *a, int lane, int bits)
{
    int levels = bits < 2 ? 2 : 1 << bits / 2;
    a->top_re[lane] = (float)(levels - 1) / 2;
    a->top_im[lane] = bits < 2 ? 0 : a->top_re[lane];
    a->spacing[lane] = bits < 2 ? 2 : sqrtf(6 / (float)(levels * levels - 1));
    a->share[lane] = 1 / (float)(1 << bits);
    a->is_8psk[lane] = -(bits == 3);
    a->is_own[lane] = -(bits == OWN_POINTS);
}

/* With y received and d sent. */
typedef struct {
    vc mean;
    vf variance;
    vf tangential, radial; /* They are the variances of Im(y conj(d)) and of Re(y conj(d)). */
    vf density;            /* It is that of y. */
} posterior;

/* `weight` is the sum of the points' likelihoods, over that of the nearest. */
typedef struct {
    vf mean, variance, weight, squared_distance;
} axis_posterior;

/* Weighs the nearest level and two on each side. `far` is exp(-2 spacing^2 reliability). */
INLINE axis_posterior weigh_axis(vf received, vf top, vf spacing, vf reliability, vf far)
{
    vf zero = splat(0);
    vf level = vround(vmin(vmax(received / spacing + top, zero), 2 * top)) - top;
    vf error = received - level * spacing;
    vf up = choose(level < top, decay((2 * error - spacing) * spacing * reliability), zero);
    vf down = choose(level > -top, decay((-2 * error - spacing) * spacing * reliability), zero);
    vf up2 = choose(level + 1 < top, up * up * far, zero);
    vf down2 = choose(level - 1 > -top, down * down * far, zero);
    vf weight = 1 + (up + down) + (up2 + down2);
    vf share = 1 / weight;
    vf shift = (up - down + 2 * (up2 - down2)) * share;
    vf spread = (up + down + 4 * (up2 + down2)) * share - shift * shift;
    return (axis_posterior){(level + shift) * spacing, spread * spacing * spacing, weight,
                            error * error};
}

INLINE vf gaussian_density(vf squared_distance, vf reliability)
{
    vf exponent = -squared_distance * reliability;
    vf density = decay(exponent) * reliability * (float)M_1_PI;
    return choose(exponent > LEAST_EXPONENT, density, splat(0));
}

INLINE posterior weigh_square(const alphabet *a, vc y, vf reliability)
{
    vf far = decay(-2 * a->spacing * a->spacing * reliability);
    axis_posterior i = weigh_axis(y.re, a->top_re, a->spacing, reliability, far);
    axis_posterior q = weigh_axis(y.im, a->top_im, a->spacing, reliability, far);
    vf nearest = gaussian_density(i.squared_distance + q.squared_distance, reliability);
    return (posterior){{i.mean, q.mean},
                       i.variance + q.variance,
                       i.variance * y.im * y.im + q.variance * y.re * y.re,
                       i.variance * y.re * y.re + q.variance * y.im * y.im,
                       nearest * i.weight * q.weight * a->share};
}

/* Weighs the nearest point and its two neighbours. */
INLINE posterior weigh_8psk(vc y, vf reliability)
{
    const float edge = (float)M_SQRT1_2;
    vc point = decide_hard(y, 3).mean;
    vc turned = cmulc(y, point);
    vf up = decay(2 * ((turned.re + turned.im) * edge - turned.re) * reliability);
    vf down = decay(2 * ((turned.re - turned.im) * edge - turned.re) * reliability);
    vf weight = 1 + up + down;
    vc mean = cscale((vc){1 + (up + down) * edge, (up - down) * edge}, 1 / weight);
    vf tangential = ((up + down) * 0.5f / weight - mean.im * mean.im) * turned.re * turned.re;
    vf nearest = gaussian_density(cpower(csub(y, point)), reliability);
    return (posterior){cmul(mean, point), vmax(1 - cpower(mean), splat(0)), tangential, splat(0),
                       nearest * weight * 0.125f};
}

/* Weighs all the user's points. It is out of line for the same reason as decide_own. */
static __attribute__((noinline, unused)) void weigh_own(const vc *received, const vf *reliability,
                                                        posterior *p)
{
    const sdr_points *own = sdr_points_in_use();
    size_t count = own ? own->count : 0;
    vc y = *received;
    vf zero = splat(0);
    vf least = splat(1e30f);
    for (size_t i = 0; i < count; i++)
        least = vmin(least, cpower(csub(y, csplat(own->values + 2 * i))));
    vf total = splat(1e-20f), energy = zero, across = zero, along = zero;
    vc sum = {zero, zero};
    for (size_t i = 0; i < count; i++) {
        vc point = csplat(own->values + 2 * i);
        vf weight = decay((least - cpower(csub(y, point))) * *reliability);
        vc match = cmulc(y, point);
        total += weight;
        sum = cadd(sum, cscale(point, weight));
        energy += weight * cpower(point);
        across += weight * match.im * match.im;
        along += weight * match.re * match.re;
    }
    p->mean = cscale(sum, 1 / total);
    vc match = cmulc(y, p->mean);
    p->variance = vmax(energy / total - cpower(p->mean), zero);
    p->tangential = vmax(across / total - match.im * match.im, zero);
    p->radial = vmax(along / total - match.re * match.re, zero);
    p->density = gaussian_density(least, *reliability) * total / (float)(count + !count);
}

INLINE posterior choose_posterior(vi mask, posterior yes, posterior no)
{
    return (posterior){
        {choose(mask, yes.mean.re, no.mean.re), choose(mask, yes.mean.im, no.mean.im)},
        choose(mask, yes.variance, no.variance),
        choose(mask, yes.tangential, no.tangential),
        choose(mask, yes.radial, no.radial),
        choose(mask, yes.density, no.density)};
}

/* The density of a symbol that has nothing to do with what was sent. Its tail is heavy. */
INLINE vf outlier_density(vc y)
{
    vf spread = 1 + cpower(y);
    return (float)M_1_PI / (spread * spread);
}

/* `known` is the sent symbol, or 0. `reliability` is 1 / noise variance. */
INLINE posterior weigh(const alphabet *a, vc y, vc known, vf reliability)
{
    vf zero = splat(0);
    posterior p = weigh_square(a, y, reliability);
    if (any(a->is_8psk))
        p = choose_posterior(a->is_8psk, weigh_8psk(y, reliability), p);
    if (any(a->is_own)) {
        vc received = y;
        vf weight = reliability;
        posterior own;
        weigh_own(&received, &weight, &own);
        p = choose_posterior(a->is_own, own, p);
    }
    vf density = gaussian_density(cpower(csub(y, known)), reliability);
    return choose_posterior(cpower(known) > 0, (posterior){known, zero, zero, zero, density}, p);
}
