/* LANES transforms at once, one in each lane, so that every butterfly is a plain vector operation.
 * Shared by the kernel families that transform. */

/* x[k] = item k of each lane's row, for k < n. */
INLINE void load_rows(const float *const rows[LANES], size_t n, vc *x)
{
    for (size_t k = 0; k < n; k += LANES / 2) {
        vf square[LANES];
        UNROLL
        for (int lane = 0; lane < LANES; lane++)
            square[lane] = load_some(rows[lane] + 2 * k, 2 * (n - k));
        transpose(square);
        UNROLL
        for (size_t i = 0; i < LANES / 2; i++)
            if (k + i < n)
                x[k + i] = (vc){square[2 * i], square[2 * i + 1]};
    }
}

/* Item k of each lane's row = x[k], or x[order[k]] if order is given, for k < n. */
INLINE void store_rows(const vc *x, const int32_t *order, size_t n, float *const rows[LANES])
{
    for (size_t k = 0; k < n; k += LANES / 2) {
        vf square[LANES];
        UNROLL
        for (size_t i = 0; i < LANES / 2; i++) {
            size_t at = min_size(k + i, n - 1);
            vc item = x[order ? (size_t)order[at] : at];
            square[2 * i] = item.re;
            square[2 * i + 1] = item.im;
        }
        transpose(square);
        UNROLL
        for (int lane = 0; lane < LANES; lane++)
            store_some(rows[lane] + 2 * k, square[lane], 2 * (n - k));
    }
}

/* y = the 4-point transform of (a, b, c, d). */
INLINE void butterfly4(vc a, vc b, vc c, vc d, vc y[4])
{
    vc even_sum = cadd(a, c);
    vc even_gap = csub(a, c);
    vc odd_sum = cadd(b, d);
    vc odd_gap = csub(b, d);
    y[0] = cadd(even_sum, odd_sum);
    y[1] = (vc){even_gap.re + odd_gap.im, even_gap.im - odd_gap.re};
    y[2] = csub(even_sum, odd_sum);
    y[3] = (vc){even_gap.re - odd_gap.im, even_gap.im + odd_gap.re};
}

/* y = the 8-point transform of x[0], x[step], ..., x[7 * step]. */
INLINE void butterfly8(const vc *x, size_t step, vc y[8])
{
    vc even[4], odd[4];
    butterfly4(x[0], x[2 * step], x[4 * step], x[6 * step], even);
    butterfly4(x[step], x[3 * step], x[5 * step], x[7 * step], odd);
    vf root_half = splat((float)M_SQRT1_2);
    odd[1] = cscale((vc){odd[1].re + odd[1].im, odd[1].im - odd[1].re}, root_half);
    odd[2] = (vc){odd[2].im, -odd[2].re};
    odd[3] = cscale((vc){odd[3].im - odd[3].re, -odd[3].re - odd[3].im}, root_half);
    UNROLL
    for (int k = 0; k < 4; k++) {
        y[k] = cadd(even[k], odd[k]);
        y[k + 4] = csub(even[k], odd[k]);
    }
}

/* Does one Stockham pass of radix 2, 4 or 8. `done` is the product of the radices before it. */
INLINE void fft_pass(const vc *x, vc *y, size_t n, size_t done, size_t radix, const float *twiddles)
{
    size_t step = n / radix;
    for (size_t group = 0; group < step; group += done) {
        for (size_t t = 0; t < done; t++) {
            const vc *in = x + group + t;
            vc out[8];
            if (radix == 8) {
                butterfly8(in, step, out);
            } else if (radix == 4) {
                butterfly4(in[0], in[step], in[2 * step], in[3 * step], out);
            } else {
                out[0] = cadd(in[0], in[step]);
                out[1] = csub(in[0], in[step]);
            }
            UNROLL
            for (size_t k = 0; k < radix; k++)
                y[radix * group + k * done + t] =
                    k && group ? cmul(out[k], csplat(twiddles + 2 * k * group)) : out[k];
        }
    }
}

/* Does the same for any radix, by direct summation. */
INLINE void fft_odd_pass(const vc *x, vc *y, size_t n, size_t done, size_t radix,
                         const float *twiddles)
{
    size_t step = n / radix;
    for (size_t group = 0; group < step; group += done)
        for (size_t t = 0; t < done; t++)
            for (size_t k = 0; k < radix; k++) {
                vc sum = x[group + t];
                for (size_t j = 1, power = 0; j < radix; j++) {
                    power += power + k < radix ? k : k - radix; /* It is j * k modulo radix. */
                    vc root = csplat(twiddles + 2 * power * step);
                    sum = cadd(sum, cmul(x[group + t + j * step], root));
                }
                y[radix * group + k * done + t] = cmul(sum, csplat(twiddles + 2 * k * group));
            }
}

/* A larger prime factor takes Bluestein's algorithm. kernels/fft.py has the same limit. */
enum { MAX_DIRECT_RADIX = 64 };

static vc *lane_fft(vc *x, vc *spare, size_t n, const float *twiddles);

/* Does the last pass, of a large prime radix, as a convolution with a chirp (Bluestein).
 * With `size` the least power of two over 2 * radix, `tables` holds, in this order:
 * chirp[k] = exp(-pi j k^2 / radix) for k < radix, the transform of its two-sided conjugate divided
 * by size, the twiddles of size, and 64 * size + 16 floats of work space. */
static __attribute__((noinline, unused)) void fft_chirp_pass(const vc *x, vc *y, size_t done,
                                                             size_t radix, float *tables)
{
    size_t size = 1;
    while (size < 2 * radix)
        size *= 2;
    float *chirp = tables;
    float *spectrum = chirp + 2 * radix;
    float *twiddles = spectrum + 2 * size;
    vc *one = aligned(twiddles + 2 * size);
    vc *other = one + size;
    for (size_t t = 0; t < done; t++) {
        for (size_t k = 0; k < radix; k++)
            one[k] = cmul(x[t + k * done], csplat(chirp + 2 * k));
        memset(one + radix, 0, (size - radix) * sizeof *one);
        vc *bins = lane_fft(one, other, size, twiddles);
        for (size_t k = 0; k < size; k++)
            bins[k] = cmul(bins[k], csplat(spectrum + 2 * k));
        /* A forward transform, read backwards, is the inverse one. */
        const vc *reversed = lane_fft(bins, bins == one ? other : one, size, twiddles);
        for (size_t k = 0; k < radix; k++)
            y[t + k * done] = cmul(reversed[(size - k) & (size - 1)], csplat(chirp + 2 * k));
    }
}

/* The unscaled forward transform of x[0..n), with twiddles[k] = exp(-2 pi j k / n). If n has a
 * prime factor over MAX_DIRECT_RADIX, the chirp tables of its largest follow those. Overwrites
 * both x and spare, and returns the one that holds the result. The inverse transform is the same
 * with the real and imaginary parts swapped before and after. */
static __attribute__((unused)) vc *lane_fft(vc *x, vc *spare, size_t n, const float *twiddles)
{
    if (n == 64) { /* The commonest size has every stride as a constant. */
        fft_pass(x, spare, 64, 1, 8, twiddles);
        fft_pass(spare, x, 64, 8, 8, twiddles);
        return x;
    }
    for (size_t done = 1, radix; done < n; done *= radix) {
        size_t left = n / done;
        if (left % 8 == 0 && left != 16) { /* 16 is done as 4 by 4, rather than as 8 by 2. */
            radix = 8;
            fft_pass(x, spare, n, done, 8, twiddles);
        } else if (left % 4 == 0) {
            radix = 4;
            fft_pass(x, spare, n, done, 4, twiddles);
        } else if (left % 2 == 0) {
            radix = 2;
            fft_pass(x, spare, n, done, 2, twiddles);
        } else {
            radix = 3;
            while (left % radix)
                radix += 2;
            if (radix == left && radix > MAX_DIRECT_RADIX)
                fft_chirp_pass(x, spare, done, radix, (float *)twiddles + 2 * n);
            else
                fft_odd_pass(x, spare, n, done, radix, twiddles);
        }
        vc *result = spare;
        spare = x;
        x = result;
    }
    return x;
}

INLINE vc swap_parts(vc x) { return (vc){x.im, x.re}; }
