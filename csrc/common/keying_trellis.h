/* Non-coherent sequence detection (Colavolpe and Raheli): a trellis whose every survivor carries
 * its own phase reference, the fading sum of the matched filters' outputs along its path.
 * A state is a pattern of three symbols, the latest in the lowest bit. Branch b leads from state
 * b >> 1 to state b & 7. */

enum { PATTERNS = 8, BRANCHES = 16 };

typedef struct {
    float metric[PATTERNS], re[PATTERNS], im[PATTERNS];
    uint32_t path[PATTERNS];
} survivors;

typedef struct {
    float step_re[BRANCHES], step_im[BRANCHES]; /* The phase turns so from a symbol to the next. */
    float energy[PATTERNS];                     /* It is 1, or 0 where the carrier is off. */
    float esn0, memory;
} trellis;

/* Returns ln I0(x), within 0.06, from x^2. The logarithm is read off the float's own bits. */
INLINE float log_bessel(float x_squared)
{
    float s = sqrtf(x_squared + 0.69f);
    int32_t bits;
    memcpy(&bits, &s, sizeof bits);
    return s - (bits - 0x3f800000) * (float)(0.5 * M_LN2 / 0x1p23) - 0.943f;
}

/* Takes one symbol, whose filters gave z at unit level, and writes each branch's log-likelihood.
 * Returns the best state. Its metric is added to *total, and taken from all. */
INLINE int extend(survivors *s, const trellis *t, const number *z, float *branch, double *total)
{
    float re[BRANCHES], im[BRANCHES], before[BRANCHES], z_re[BRANCHES], z_im[BRANCHES];
    float energy[BRANCHES], metric[BRANCHES];
    UNROLL
    for (int b = 0; b < BRANCHES; b++) {
        re[b] = s->re[b >> 1];
        im[b] = s->im[b >> 1];
        before[b] = s->metric[b >> 1];
        z_re[b] = z[b & 7].re;
        z_im[b] = z[b & 7].im;
        energy[b] = t->energy[b & 7];
    }
    float scale = 4 * t->esn0 * t->esn0;
#pragma GCC unroll 1 /* As a loop it is vectorised. */
    for (int b = 0; b < BRANCHES; b++) {
        float turned_re = re[b] * t->step_re[b] - im[b] * t->step_im[b];
        float turned_im = re[b] * t->step_im[b] + im[b] * t->step_re[b];
        float alone = log_bessel(scale * (turned_re * turned_re + turned_im * turned_im));
        re[b] = turned_re + z_re[b];
        im[b] = turned_im + z_im[b];
        float joined = log_bessel(scale * (re[b] * re[b] + im[b] * im[b]));
        metric[b] = joined - alone - t->esn0 * energy[b];
        before[b] += metric[b];
    }
    memcpy(branch, metric, sizeof metric);
    survivors next;
    uint32_t paths[BRANCHES];
    UNROLL
    for (int b = 0; b < BRANCHES; b++)
        paths[b] = s->path[b >> 1] << 1 | (b & 1);
#pragma GCC unroll 1 /* As a loop it is vectorised. */
    for (int p = 0; p < PATTERNS; p++) {
        int is_upper = before[p + PATTERNS] > before[p];
        next.metric[p] = is_upper ? before[p + PATTERNS] : before[p];
        next.re[p] = t->memory * (is_upper ? re[p + PATTERNS] : re[p]);
        next.im[p] = t->memory * (is_upper ? im[p + PATTERNS] : im[p]);
        next.path[p] = is_upper ? paths[p + PATTERNS] : paths[p];
    }
    /* The data decide which state is best, so a branch here would often be mispredicted. */
    float top = next.metric[0];
    for (int p = 1; p < PATTERNS; p++)
        top = next.metric[p] > top ? next.metric[p] : top;
    unsigned are_best = 1 << (PATTERNS - 1);
    for (int p = 0; p < PATTERNS; p++)
        are_best |= (next.metric[p] == top) << p;
    int best = __builtin_ctz(are_best);
    for (int p = 0; p < PATTERNS; p++)
        next.metric[p] -= top;
    *total += top;
    *s = next;
    return best;
}
