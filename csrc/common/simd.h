/* Vectors as wide as the level's registers, and the few operations that C lacks for them.
 * Complex arrays in memory are (re, im) pairs of floats, with no alignment beyond a float's. */

#ifdef __SANITIZE_ADDRESS__ /* Checked code is large, and would take minutes to compile unrolled. */
#define INLINE static inline __attribute__((unused))
#define UNROLL
#else
#define INLINE static inline __attribute__((always_inline, unused))
#define UNROLL _Pragma("GCC unroll 16")
#endif
#define MAX_LANES 16

/* EACH_LANE(f, i) lists f(i), f(i + 1), ... for every lane, as the indices of a shuffle.
 * X86(name) is the intrinsic of that name at the level's width. */
#define EACH_4(f, i) f(i), f(i + 1), f(i + 2), f(i + 3)
#define EACH_8(f, i) EACH_4(f, i), EACH_4(f, i + 4)
#define EACH_16(f, i) EACH_8(f, i), EACH_8(f, i + 8)
#if SDR_LEVEL == 2
#define LANES 16
#define EACH_LANE(f, i) EACH_16(f, i)
#define X86(name) _mm512_##name
typedef __m512i x86_int;
#elif SDR_LEVEL == 1
#define LANES 8
#define EACH_LANE(f, i) EACH_8(f, i)
#define X86(name) _mm256_##name
typedef __m256i x86_int;
#else
#define LANES 4
#define EACH_LANE(f, i) EACH_4(f, i)
#ifdef __x86_64__
#define X86(name) _mm_##name
typedef __m128i x86_int;
#endif
#endif

/* The vectors hold floats (vf), signed and unsigned words (vi, vu), 16-bit words (vs), and complex
 * numbers (vc). A comparison gives a vi: -1 in the lanes where it holds, and 0 elsewhere. */
typedef float vf __attribute__((vector_size(4 * LANES)));
typedef int32_t vi __attribute__((vector_size(4 * LANES)));
typedef uint32_t vu __attribute__((vector_size(4 * LANES)));
typedef int16_t vs __attribute__((vector_size(4 * LANES))); /* It has 2 * LANES lanes. */
typedef struct {
    vf re, im;
} vc;

/* Picks lanes by constant indices, which count the lanes of a and then those of b. */
#ifdef __clang__
#define SHUFFLE(index_type, a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(index_type, a, b, ...) __builtin_shuffle(a, b, (index_type){__VA_ARGS__})
#endif

#define SAME(i) (i)
#define EVEN(i) (2 * (i))
#define ODD(i) (2 * (i) + 1)
#define ZIP(i) ((i) / 2 + (i) % 2 * LANES)
#define LANE_INDEX ((vi){EACH_LANE(SAME, 0)})

INLINE size_t min_size(size_t a, size_t b) { return a < b ? a : b; }
INLINE vf splat(float x) { return x - (vf){0}; } /* Every lane gets x, even if that is -0. */
INLINE vf to_float(vi x) { return __builtin_convertvector(x, vf); }
INLINE vi truncated(vf x) { return __builtin_convertvector(x, vi); }
INLINE vf choose(vi mask, vf yes, vf no) { return (vf)((mask & (vi)yes) | (~mask & (vi)no)); }
INLINE vf vabs(vf x) { return (vf)((vu)x & 0x7fffffffu); }

/* `evens` and `odds` take every other lane of a and then of b. `zip_low` and `zip_high` undo that:
 * they take lanes from a and b in turn. */
#if SDR_LEVEL == 1 /* GCC would take three instructions, two of them slow. */
INLINE vf swap_middle_pairs(vf x) { return (vf)_mm256_permute4x64_pd((__m256d)x, 0xd8); }
INLINE vf evens(vf a, vf b) { return swap_middle_pairs(_mm256_shuffle_ps(a, b, 0x88)); }
INLINE vf odds(vf a, vf b) { return swap_middle_pairs(_mm256_shuffle_ps(a, b, 0xdd)); }
#else
INLINE vf evens(vf a, vf b) { return SHUFFLE(vi, a, b, EACH_LANE(EVEN, 0)); }
INLINE vf odds(vf a, vf b) { return SHUFFLE(vi, a, b, EACH_LANE(ODD, 0)); }
#endif
INLINE vf zip_low(vf a, vf b) { return SHUFFLE(vi, a, b, EACH_LANE(ZIP, 0)); }
INLINE vf zip_high(vf a, vf b) { return SHUFFLE(vi, a, b, EACH_LANE(ZIP, LANES)); }

/* Rounds to the nearest whole number, for |x| < 2^22: the sum has no bits left for a fraction. */
INLINE vf vround(vf x) { return (x + 0x1.8p23f) - 0x1.8p23f; }

#ifdef X86
INLINE vf vsqrt(vf x) { return X86(sqrt_ps)(x); }
INLINE vf vmin(vf a, vf b) { return X86(min_ps)(a, b); }
INLINE vf vmax(vf a, vf b) { return X86(max_ps)(a, b); }
#elif defined(__aarch64__)
INLINE vf vsqrt(vf x) { return vsqrtq_f32(x); }
INLINE vf vmin(vf a, vf b) { return vminq_f32(a, b); }
INLINE vf vmax(vf a, vf b) { return vmaxq_f32(a, b); }
#else
INLINE vf vsqrt(vf x) { return (vf){sqrtf(x[0]), sqrtf(x[1]), sqrtf(x[2]), sqrtf(x[3])}; }
INLINE vf vmin(vf a, vf b) { return choose(a < b, a, b); }
INLINE vf vmax(vf a, vf b) { return choose(a > b, a, b); }
#endif
INLINE vf vclamp(vf x, float limit) { return vmax(vmin(x, splat(limit)), splat(-limit)); }

/* Returns the sum of the lanes. Its rounding depends on the level. */
#define ACROSS(i) ((i) ^ LANES / 2)
#define ACROSS_4(i) ((i) ^ 4)
#define ACROSS_2(i) ((i) ^ 2)
INLINE float lane_sum(vf x)
{
    x += SHUFFLE(vi, x, x, EACH_LANE(ACROSS, 0));
#if LANES == 16
    x += SHUFFLE(vi, x, x, EACH_LANE(ACROSS_4, 0));
#endif
#if LANES >= 8
    x += SHUFFLE(vi, x, x, EACH_LANE(ACROSS_2, 0));
#endif
    return x[0] + x[1];
}

/* Returns the largest of the lanes. */
INLINE float lane_max(vf x)
{
    x = vmax(x, SHUFFLE(vi, x, x, EACH_LANE(ACROSS, 0)));
#if LANES == 16
    x = vmax(x, SHUFFLE(vi, x, x, EACH_LANE(ACROSS_4, 0)));
#endif
#if LANES >= 8
    x = vmax(x, SHUFFLE(vi, x, x, EACH_LANE(ACROSS_2, 0)));
#endif
    return x[0] > x[1] ? x[0] : x[1];
}

/* Whether any lane of a comparison holds. */
INLINE int any(vi mask)
{
#if SDR_LEVEL == 2
    return _mm512_movepi32_mask((x86_int)mask) != 0;
#elif defined(X86)
    return X86(movemask_ps)((vf)mask) != 0;
#else
    return (mask[0] | mask[1] | mask[2] | mask[3]) != 0;
#endif
}

INLINE vf load(const float *p)
{
    vf x;
    memcpy(&x, p, sizeof x);
    return x;
}

INLINE void store(float *p, vf x) { memcpy(p, &x, sizeof x); }

INLINE vc load_complex(const float *p)
{
    vf low = load(p);
    vf high = load(p + LANES);
    return (vc){evens(low, high), odds(low, high)};
}

INLINE void store_complex(float *p, vc x)
{
    store(p, zip_low(x.re, x.im));
    store(p + LANES, zip_high(x.re, x.im));
}

/* The `some` forms are for an array with `left` items left, which may be fewer than LANES. They
 * touch no memory beyond those items, and the other lanes load as 0. */
INLINE vf load_some(const float *p, size_t left)
{
    if (__builtin_expect(left >= LANES, 1))
        return load(p);
#if SDR_LEVEL == 2
    return _mm512_maskz_loadu_ps((__mmask16)((1u << left) - 1), p);
#elif SDR_LEVEL == 1
    return _mm256_maskload_ps(p, (x86_int)(LANE_INDEX < (int)left));
#else
    return (vf){left > 0 ? p[0] : 0, left > 1 ? p[1] : 0, left > 2 ? p[2] : 0, 0};
#endif
}

INLINE void store_some(float *p, vf x, size_t left)
{
    if (__builtin_expect(left >= LANES, 1)) {
        store(p, x);
        return;
    }
#if SDR_LEVEL == 2
    _mm512_mask_storeu_ps(p, (__mmask16)((1u << left) - 1), x);
#elif SDR_LEVEL == 1
    _mm256_maskstore_ps(p, (x86_int)(LANE_INDEX < (int)left), x);
#else
    UNROLL
    for (size_t lane = 0; lane < LANES - 1; lane++)
        if (lane < left)
            p[lane] = x[lane];
#endif
}

INLINE vc load_some_complex(const float *p, size_t left)
{
    if (__builtin_expect(left >= LANES, 1))
        return load_complex(p);
    vf low = load_some(p, 2 * left);
    vf high = 2 * left > LANES ? load_some(p + LANES, 2 * left - LANES) : splat(0);
    return (vc){evens(low, high), odds(low, high)};
}

INLINE void store_some_complex(float *p, vc x, size_t left)
{
    store_some(p, zip_low(x.re, x.im), 2 * left);
    if (2 * left > LANES)
        store_some(p + LANES, zip_high(x.re, x.im), 2 * left - LANES);
}

/* Complex arithmetic works lane by lane. `csplat` puts the number at p in every lane. */
INLINE vc csplat(const float *p) { return (vc){splat(p[0]), splat(p[1])}; }
INLINE vc cadd(vc a, vc b) { return (vc){a.re + b.re, a.im + b.im}; }
INLINE vc csub(vc a, vc b) { return (vc){a.re - b.re, a.im - b.im}; }
INLINE vc cscale(vc a, vf gain) { return (vc){a.re * gain, a.im * gain}; }
INLINE vf cpower(vc a) { return a.re * a.re + a.im * a.im; }
INLINE vc cmul(vc a, vc b) { return (vc){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
/* Returns a * conj(b). */
INLINE vc cmulc(vc a, vc b) { return (vc){a.re * b.re + a.im * b.im, a.im * b.re - a.re * b.im}; }

/* Returns exp(2 pi j phase / 2^32), to about 1e-7. Taylor series serve within 45 degrees of the
 * nearest axis, and the quadrant then swaps their results and sets the signs. */
INLINE vc phasor(vu phase)
{
    vu quadrant = (phase + 0x20000000u) >> 30;
    vf x = to_float((vi)(phase - (quadrant << 30))) * (float)(2 * M_PI / 0x1p32);
    vf xx = x * x;
    vf sine = x + x * xx * (-1.f / 6 + xx * (1.f / 120 + xx * (-1.f / 5040 + xx * (1.f / 362880))));
    vf cosine = 1 + xx * (-.5f + xx * (1.f / 24 + xx * (-1.f / 720 + xx * (1.f / 40320))));
    vi swapped = (vi)(quadrant << 31) >> 31;
    return (vc){(vf)((vu)choose(swapped, sine, cosine) ^ ((quadrant + 1) >> 1 << 31)),
                (vf)((vu)choose(swapped, cosine, sine) ^ (quadrant >> 1 << 31))};
}

/* Returns a phase in cycles, |cycles| < 2^31, as `phasor` takes it. */
INLINE uint32_t to_turn(double cycles) { return (uint32_t)(int64_t)(cycles * 0x1p32); }

/* Returns exp(j radians), for |radians| < 2^22. */
INLINE vc phasor_of_radians(vf radians)
{
    vf cycles = radians * (float)(0.5 / M_PI);
    return phasor((vu)truncated((cycles - vround(cycles)) * 0x1p31f) << 1);
}

/* Transposes a square of LANES vectors in place. */
#if SDR_LEVEL == 1
INLINE void transpose(vf rows[LANES]) /* AVX2 shuffles are cheap only within each half. */
{
    vf pairs[8], fours[8];
    UNROLL
    for (int i = 0; i < 8; i += 2) {
        pairs[i] = _mm256_unpacklo_ps(rows[i], rows[i + 1]);
        pairs[i + 1] = _mm256_unpackhi_ps(rows[i], rows[i + 1]);
    }
    UNROLL
    for (int i = 0; i < 4; i++) {
        int from = i / 2 * 4 + i % 2;
        fours[2 * i] = _mm256_shuffle_ps(pairs[from], pairs[from + 2], 0x44);
        fours[2 * i + 1] = _mm256_shuffle_ps(pairs[from], pairs[from + 2], 0xee);
    }
    UNROLL
    for (int i = 0; i < 4; i++) {
        rows[i] = _mm256_permute2f128_ps(fours[i], fours[i + 4], 0x20);
        rows[i + 4] = _mm256_permute2f128_ps(fours[i], fours[i + 4], 0x31);
    }
}
#else
INLINE void transpose(vf rows[LANES])
{
    UNROLL
    for (int round = 1; round < LANES; round *= 2) {
        vf zipped[LANES];
        UNROLL
        for (int i = 0; i < LANES / 2; i++) {
            zipped[2 * i] = zip_low(rows[i], rows[i + LANES / 2]);
            zipped[2 * i + 1] = zip_high(rows[i], rows[i + LANES / 2]);
        }
        UNROLL
        for (int i = 0; i < LANES; i++)
            rows[i] = zipped[i];
    }
}
#endif

/* Returns the first vector-aligned address in a work area, which must have 64 bytes to spare. */
INLINE void *aligned(void *work) { return (void *)(((uintptr_t)work + 63) & ~(uintptr_t)63); }

/* Starts to fetch the cache lines of so many floats. The CPU's own prefetching stops at each page,
 * and falls behind a loop that does much for each line. The address need not be a valid one. */
INLINE void prefetch(const float *p, size_t ahead, size_t floats)
{
    UNROLL
    for (size_t k = 0; k < floats; k += MAX_LANES)
        __builtin_prefetch((const void *)((uintptr_t)p + (ahead + k) * sizeof *p));
}
