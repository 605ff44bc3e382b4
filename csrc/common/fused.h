/* Quicker arithmetic, for kernels whose last bits may differ between levels. A multiplication and
 * an addition are fused where the level can, but only here, so a result still does not depend on
 * how the compiler unrolls a loop. */

/* Returns a * b + c. */
INLINE vf fused(vf a, vf b, vf c)
{
#if SDR_LEVEL > 0
    return X86(fmadd_ps)(a, b, c);
#elif defined(__aarch64__)
    return vfmaq_f32(c, a, b);
#else
    return a * b + c;
#endif
}

INLINE vf fused_power(vc a) { return fused(a.re, a.re, a.im * a.im); }
INLINE vc fused_mul(vc a, vc b)
{
    return (vc){fused(a.re, b.re, -(a.im * b.im)), fused(a.re, b.im, a.im * b.re)};
}
/* Returns a * conj(b). */
INLINE vc fused_mulc(vc a, vc b)
{
    return (vc){fused(a.re, b.re, a.im * b.im), fused(a.im, b.re, -(a.re * b.im))};
}

/* A CPU looks only about a hundred operations ahead, so it overlaps long chains of them only if
 * they are written abreast, so many at a time. */
enum { ABREAST = LANES == 16 ? 4 : 2 };
#define EACH_ABREAST(i) UNROLL for (int i = 0; i < ABREAST; i++)

/* phasors = exp(2 pi j cycles), within 6e-6, for |cycles| < 2^22. One polynomial each for the sine
 * and the cosine covers the whole cycle, so no quadrant has to be picked. */
INLINE void quick_phasors(const vf cycles[ABREAST], vc phasors[ABREAST])
{
    static const float sines[] = {32.7813938f, -74.4780012f, 81.3668148f, -41.3312143f, 6.2830558f};
    static const float cosines[] = {-21.1625968f, 58.8525466f, -85.286852f, 64.9302791f,
                                    -19.7390496f};
    vf x[ABREAST], xx[ABREAST];
    EACH_ABREAST(i) x[i] = cycles[i] - vround(cycles[i]);
    EACH_ABREAST(i) {
        xx[i] = x[i] * x[i];
        phasors[i] = (vc){splat(cosines[0]), splat(sines[0])};
    }
    UNROLL
    for (int k = 1; k < 5; k++) {
        EACH_ABREAST(i) phasors[i] = (vc){fused(phasors[i].re, xx[i], splat(cosines[k])),
                                          fused(phasors[i].im, xx[i], splat(sines[k]))};
    }
    EACH_ABREAST(i) phasors[i] = (vc){fused(phasors[i].re, xx[i], splat(1)), phasors[i].im * x[i]};
}
