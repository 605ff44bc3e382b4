/* Complex vectors in the order that is cheapest to load: lane i holds item LOOSE(i), and item i is
 * in lane LOOSE(i). That spares AVX2 its shuffles across halves; elsewhere it is the plain
 * order. The loads and stores mirror those of simd.h, and `in_order` gives the plain order back. */

#if SDR_LEVEL == 1
#define LOOSE(i) (((i) & 1) | ((i) & 2) << 1 | ((i) & 4) >> 1)

INLINE vc split_loose(vf low, vf high)
{
    return (vc){_mm256_shuffle_ps(low, high, 0x88), _mm256_shuffle_ps(low, high, 0xdd)};
}
INLINE vf join_low(vc x) { return _mm256_unpacklo_ps(x.re, x.im); }
INLINE vf join_high(vc x) { return _mm256_unpackhi_ps(x.re, x.im); }
INLINE vf in_order(vf x) { return swap_middle_pairs(x); }
#else
#define LOOSE(i) (i)

INLINE vc split_loose(vf low, vf high) { return (vc){evens(low, high), odds(low, high)}; }
INLINE vf join_low(vc x) { return zip_low(x.re, x.im); }
INLINE vf join_high(vc x) { return zip_high(x.re, x.im); }
INLINE vf in_order(vf x) { return x; }
#endif

INLINE vc load_loose(const float *p) { return split_loose(load(p), load(p + LANES)); }

INLINE void store_loose(float *p, vc x)
{
    store(p, join_low(x));
    store(p + LANES, join_high(x));
}

INLINE vc load_some_loose(const float *p, size_t left)
{
    if (__builtin_expect(left >= LANES, 1))
        return load_loose(p);
    vf high = 2 * left > LANES ? load_some(p + LANES, 2 * left - LANES) : splat(0);
    return split_loose(load_some(p, 2 * left), high);
}

INLINE void store_some_loose(float *p, vc x, size_t left)
{
    store_some(p, join_low(x), 2 * left);
    if (2 * left > LANES)
        store_some(p + LANES, join_high(x), 2 * left - LANES);
}
