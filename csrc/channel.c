/* Threefry is one long chain of dependent steps, so several streams of it run abreast. */
enum { STREAMS = 4 };
enum { TILE_VECTORS = 8 * STREAMS };

/* Threefry-2x32-20, the counter-based generator of Salmon and others: 20 rounds of add, rotate and
 * xor, with the key added before every four and after the last. It turns counters into random
 * words in place. */
INLINE void threefry(vu low[STREAMS], vu high[STREAMS], uint64_t key)
{
    static const int rotations[8] = {13, 15, 26, 6, 17, 29, 16, 24};
    uint32_t keys[3] = {(uint32_t)key, (uint32_t)(key >> 32), 0x1BD11BDA};
    keys[2] ^= keys[0] ^ keys[1];
    UNROLL
    for (uint32_t group = 0; group <= 5; group++) {
        UNROLL
        for (int s = 0; s < STREAMS; s++) {
            low[s] += keys[group % 3];
            high[s] += keys[(group + 1) % 3] + group;
        }
        if (group == 5)
            break;
        UNROLL
        for (int round = 0; round < 4; round++) {
            int by = rotations[group % 2 * 4 + round];
            UNROLL
            for (int s = 0; s < STREAMS; s++) {
                low[s] += high[s];
                high[s] = (high[s] << by | high[s] >> (32 - by)) ^ low[s];
            }
        }
    }
}

/* Makes the random words of STREAMS * LANES counters, from `counter` on. */
INLINE void draw(uint64_t key, uint64_t counter, vu low[STREAMS], vu high[STREAMS])
{
    UNROLL
    for (int s = 0; s < STREAMS; s++) {
        low[s] = (vu)(LANE_INDEX + s * LANES) + (uint32_t)counter;
        /* A true comparison is -1, so this carries where the low word has wrapped. */
        high[s] = (uint32_t)(counter >> 32) - (vu)(low[s] < (uint32_t)counter);
    }
    threefry(low, high, key);
}

/* -ln(u) for 0 < u <= 1. With u = m 2^e and m near 1, ln(m) = 2 atanh((m - 1) / (m + 1)). */
INLINE vf minus_log(vf u)
{
    vi exponent = ((vi)u - 0x3f3504f3) >> 23; /* Those are the bits of sqrt(1/2), the least m. */
    vf m = (vf)((vu)u - ((vu)exponent << 23));
    vf s = (1 - m) / (1 + m);
    vf ss = s * s;
    vf series = 2 + ss * (2.f / 3 + ss * (2.f / 5 + ss * (2.f / 7)));
    return s * series - to_float(exponent) * (float)M_LN2;
}

/* Returns Box-Muller's radius, squared, from all of `low` and the lowest byte of `high`. */
INLINE vf noise_power(vu low, vu high)
{
    vf fine = to_float((vi)((low & 0xff) << 8 | (high & 0xff))) + 0.5f;
    return minus_log(to_float((vi)(low >> 8)) * 0x1p-24f + fine * 0x1p-40f);
}

/* Each step is a long chain too. In a short loop of its own, the CPU overlaps several. */
void sdr_add_noise(const float *x, size_t n, float rms, uint64_t key, uint64_t first, float *y)
{
    for (size_t k = 0; k < n;) {
        size_t vectors = min_size(TILE_VECTORS, (n - k + LANES - 1) / LANES);
        vu low[TILE_VECTORS], high[TILE_VECTORS];
        vf powers[TILE_VECTORS];
        for (size_t v = 0; v < vectors; v += STREAMS)
            draw(key, first + k + v * LANES, low + v, high + v);
        for (size_t v = 0; v < vectors; v++)
            powers[v] = noise_power(low[v], high[v]);
        for (size_t v = 0; v < vectors; v++, k += LANES) {
            vc sum = cscale(phasor(high[v] & ~0xffu), vsqrt(powers[v]) * rms);
            if (x)
                sum = cadd(sum, load_some_complex(x + 2 * k, n - k));
            store_some_complex(y + 2 * k, sum, n - k);
        }
    }
}

void sdr_add_stepped_noise(const float *x, size_t n, const float *rms, const int64_t *steps,
                           size_t n_steps, uint64_t key, uint64_t first, float *y)
{
    size_t start = 0;
    for (size_t s = 0; s <= n_steps; s++) {
        size_t end = s < n_steps ? (size_t)steps[s] : n;
        sdr_add_noise(x + 2 * start, end - start, rms[s], key, first + start, y + 2 * start);
        start = end;
    }
}

void sdr_turn(const float *x, const uint32_t *phases, size_t n, float *y)
{
    for (size_t k = 0; k < n; k += LANES) {
        vc turn = phasor((vu)load_some((const float *)(phases + k), n - k));
        store_some_complex(y + 2 * k, cmul(load_some_complex(x + 2 * k, n - k), turn), n - k);
    }
}

/* The input is split into planes of I and Q, for so many outputs at a time. */
enum { PLANE_OUTPUTS = 1024 - 2 * MAX_LANES };

/* Returns LANES outputs, of which the first lies `age` samples after the start of its span. */
INLINE vc filtered(const float *re, const float *im, const float *taps, const float *slopes,
                   size_t n_taps, int32_t age)
{
    vc level = {splat(0), splat(0)};
    vc slope = level;
    for (size_t k = 0; k < n_taps; k++) {
        vc window = {load(re + k), load(im + k)};
        level = cadd(level, cmul(window, csplat(taps + 2 * k)));
        if (slopes)
            slope = cadd(slope, cmul(window, csplat(slopes + 2 * k)));
    }
    return slopes ? cadd(level, cscale(slope, to_float(LANE_INDEX + age))) : level;
}

void sdr_varying_fir(const float *x, const float *taps, const float *slopes, size_t n_taps,
                     const int64_t *starts, size_t n_spans, float *y, size_t n_out, float *work)
{
    float *re = work;
    float *im = work + n_taps + 1024;
    size_t span = 0;
    for (size_t first = 0; first < n_out; first += PLANE_OUTPUTS) {
        size_t last = min_size(first + PLANE_OUTPUTS, n_out);
        size_t n_in = last - first + n_taps - 1;
        for (size_t k = 0; k < n_in + LANES; k += LANES) {
            vc part = k < n_in ? load_some_complex(x + 2 * (first + k), n_in - k)
                               : (vc){splat(0), splat(0)};
            store(re + k, part.re);
            store(im + k, part.im);
        }
        for (size_t m = first; m < last;) {
            while (span + 1 < n_spans && starts[span + 1] <= (int64_t)m)
                span++;
            size_t end = span + 1 < n_spans ? min_size((size_t)starts[span + 1], last) : last;
            size_t row = 2 * n_taps * span;
            size_t at = m - first;
            int32_t age = (int32_t)((int64_t)m - starts[span]);
            vc sum = slopes ? filtered(re + at, im + at, taps + row, slopes + row, n_taps, age)
                            : filtered(re + at, im + at, taps + row, NULL, n_taps, 0);
            store_some_complex(y + 2 * m, sum, end - m);
            m = min_size(m + LANES, end);
        }
    }
}

void sdr_one_pole(const float *x, size_t n, double pole, double gain, double *state, float *y)
{
    double re = state[0], im = state[1];
    for (size_t k = 0; k < n; k++) {
        re = pole * re + gain * x[2 * k];
        im = pole * im + gain * x[2 * k + 1];
        if (fabs(re) + fabs(im) < 1e-30) /* In silence it would decay to slow denormals. */
            re = im = 0;
        y[2 * k] = (float)re;
        y[2 * k + 1] = (float)im;
    }
    state[0] = re;
    state[1] = im;
}
