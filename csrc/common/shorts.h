/* Vectors of 16-bit whole numbers, for the decoders. */

enum { WIDTH = 2 * LANES }; /* A vector holds so many. */

INLINE vs load_shorts(const int16_t *p)
{
    vs x;
    memcpy(&x, p, sizeof x);
    return x;
}

INLINE void store_shorts(int16_t *p, vs x) { memcpy(p, &x, sizeof x); }

#ifdef __aarch64__
INLINE vs choose_shorts(vs mask, vs yes, vs no) { return vbslq_s16((uint16x8_t)mask, yes, no); }
#else
INLINE vs choose_shorts(vs mask, vs yes, vs no) { return (mask & yes) | (~mask & no); }
#endif

/* `least` and `most` are each lane's minimum and maximum. `excess` is most(a - b, 0), for a and b
 * that are not negative. */
#ifdef X86
INLINE vs least(vs a, vs b) { return (vs)X86(min_epi16)((x86_int)a, (x86_int)b); }
INLINE vs most(vs a, vs b) { return (vs)X86(max_epi16)((x86_int)a, (x86_int)b); }
INLINE vs excess(vs a, vs b) { return (vs)X86(subs_epu16)((x86_int)a, (x86_int)b); }
#elif defined(__aarch64__)
INLINE vs least(vs a, vs b) { return vminq_s16(a, b); }
INLINE vs most(vs a, vs b) { return vmaxq_s16(a, b); }
INLINE vs excess(vs a, vs b) { return (vs)vqsubq_u16((uint16x8_t)a, (uint16x8_t)b); }
#else
INLINE vs least(vs a, vs b) { return choose_shorts(a < b, a, b); }
INLINE vs most(vs a, vs b) { return choose_shorts(a > b, a, b); }
INLINE vs excess(vs a, vs b) { return most(a, b) - b; }
#endif

/* Returns each lane's absolute value. */
#if SDR_LEVEL > 0
INLINE vs size_of(vs a) { return (vs)X86(abs_epi16)((x86_int)a); }
#elif defined(__aarch64__)
INLINE vs size_of(vs a) { return vabsq_s16(a); }
#else
INLINE vs size_of(vs a) { return most(a, -a); }
#endif

/* Returns -size where `sign` is negative, and else size. */
INLINE vs signed_as(vs size, vs sign)
{
#if SDR_LEVEL == 2
    x86_int kept = (x86_int)size;
    return (vs)_mm512_mask_sub_epi16(kept, _mm512_movepi16_mask((x86_int)sign), (x86_int){0}, kept);
#else
    return (size ^ sign >> 15) - (sign >> 15);
#endif
}
