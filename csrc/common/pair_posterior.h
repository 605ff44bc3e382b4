/* What the matched filter's outputs (combiner.h) say of two streams' symbols, taken together. */

enum { MOST_PAIRED_POINTS = 16 };

typedef struct {
    vc mean[2];
    vf variance[2];
    vc covariance; /* It is the expectation of (x[1] - mean[1]) conj(x[0] - mean[0]). */
} pair_posterior;

/* For BPSK, QPSK or 16-QAM times `amplitude`. The log-likelihood is 2 Re(x^H z) - x^H G x. Given
 * each of the first stream's points, the second is a lone symbol, and its axes are weighed apart. */
static pair_posterior weigh_pairs(const combiner *w, const vc *z, int bits, float amplitude)
{
    int levels_re = bits < 2 ? 2 : 1 << bits / 2;
    int levels_im = bits < 2 ? 1 : levels_re;
    int count = levels_re * levels_im;
    float top_re = (float)(levels_re - 1) / 2;
    float top_im = (float)(levels_im - 1) / 2;
    float spacing = amplitude * (bits < 2 ? 2 : sqrtf(6 / (float)(count - 1)));
    vf gain = w->gain[1] + LEAST_GAIN;
    vf inverse = 1 / gain;
    vf far = decay(-2 * spacing * spacing * gain);

    vc firsts[MOST_PAIRED_POINTS], seconds[MOST_PAIRED_POINTS];
    vf variances[MOST_PAIRED_POINTS], weights[MOST_PAIRED_POINTS], metrics[MOST_PAIRED_POINTS];
    vf best = splat(-INFINITY);
    for (int k = 0; k < count; k++) {
        vc x = {splat(((float)(k % levels_re) - top_re) * spacing),
                splat(((float)(k / levels_re) - top_im) * spacing)};
        vc alone = cscale(csub(z[1], fused_mulc(x, w->cross)), inverse);
        axis_posterior re = weigh_axis(alone.re, splat(top_re), splat(spacing), gain, far);
        axis_posterior im = weigh_axis(alone.im, splat(top_im), splat(spacing), gain, far);
        metrics[k] = 2 * fused_mulc(z[0], x).re - w->gain[0] * cpower(x) +
                     gain * (cpower(alone) - re.squared_distance - im.squared_distance);
        best = vmax(best, metrics[k]);
        firsts[k] = x;
        seconds[k] = (vc){re.mean, im.mean};
        variances[k] = re.variance + im.variance;
        weights[k] = re.weight * im.weight;
    }

    vf total = splat(0);
    for (int k = 0; k < count; k++) {
        weights[k] *= decay(metrics[k] - best);
        total += weights[k];
    }
    pair_posterior p = {0};
    for (int k = 0; k < count; k++) {
        weights[k] /= total;
        p.mean[0] = cadd(p.mean[0], cscale(firsts[k], weights[k]));
        p.mean[1] = cadd(p.mean[1], cscale(seconds[k], weights[k]));
    }
    for (int k = 0; k < count; k++) {
        vc first = csub(firsts[k], p.mean[0]);
        vc second = csub(seconds[k], p.mean[1]);
        p.variance[0] += weights[k] * cpower(first);
        p.variance[1] += weights[k] * (cpower(second) + variances[k]);
        p.covariance = add_correlation(p.covariance, cscale(second, weights[k]), first);
    }
    return p;
}
