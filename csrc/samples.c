#define PARTNER(i) ((i) ^ 1)

enum { RUN = 8 * LANES, FETCH_AHEAD = 1024 };

/* Whether each of RUN parts is 0, or of a size from 1e-15 to 1e15. Sizes are ordered like their
 * bits. */
INLINE int is_tame(const float *x)
{
    vu least = (vu)splat(1e-15f), range = (vu)splat(1e15f) - least;
    vi non_finite = {0};
    UNROLL
    for (size_t k = 0; k < RUN; k += LANES) {
        vu bits = (vu)load(x + k);
        non_finite |= ((bits & 0x7fffffffu) - least > range) & (bits != 0);
    }
    return !any(non_finite);
}

size_t sdr_copy_finite(const float *x, size_t n, float *y)
{
    size_t non_finite_parts = 0;
    for (size_t first = 0; first < 2 * n; first += RUN) {
        prefetch(x + first, FETCH_AHEAD, RUN);
        if (x == y && first + RUN <= 2 * n && is_tame(x + first))
            continue;
        for (size_t k = first; k < min_size(first + RUN, 2 * n); k += LANES) {
            vf parts = load_some(x + k, 2 * n - k), size = vabs(parts);
            vi non_finite = ~(size <= 1e15f), keep = size >= 1e-15f;
            if (any(non_finite)) {
                non_finite |= SHUFFLE(vi, non_finite, non_finite, EACH_LANE(PARTNER, 0));
                non_finite_parts += (size_t)-lane_sum(to_float(non_finite));
                keep &= ~non_finite;
            }
            store_some(y + k, (vf)((vi)parts & keep), 2 * n - k);
        }
    }
    return non_finite_parts / 2;
}

void sdr_rotate(const float *x, size_t n, float dc_re, float dc_im, float gain, uint64_t phase,
                uint64_t step, float *y)
{
    vu high, low;
    for (int lane = 0; lane < LANES; lane++, phase += step) {
        high[lane] = (uint32_t)(phase >> 32);
        low[lane] = (uint32_t)phase;
    }
    uint32_t high_step = (uint32_t)(step * LANES >> 32), low_step = (uint32_t)(step * LANES);
    vc dc = {splat(dc_re), splat(dc_im)};
    for (size_t k = 0; k < n; k += LANES) {
        vc centred = csub(load_some_complex(x + 2 * k, n - k), dc);
        store_some_complex(y + 2 * k, cmul(cscale(centred, splat(gain)), phasor(high)), n - k);
        low += low_step;
        high += high_step - (vu)(low < low_step); /* a true comparison is -1: the carry */
    }
}

void sdr_cut_rows(const float *x, const int64_t *starts, size_t n_rows, size_t width, float *y)
{
    for (size_t row = 0; row < n_rows; row++)
        memcpy(y + 2 * width * row, x + 2 * starts[row], 2 * width * sizeof *x);
}

void sdr_match_rows(const float *x, const float *reference, size_t reference_stride, size_t n_rows,
                    size_t width, float *sums, float *energies)
{
    for (size_t row = 0; row < n_rows; row++, x += 2 * width, reference += 2 * reference_stride) {
        vc sum = {splat(0), splat(0)};
        vf energy = splat(0);
        for (size_t k = 0; k < width; k += LANES) {
            vc heard = load_some_complex(x + 2 * k, width - k);
            sum = cadd(sum, cmulc(heard, load_some_complex(reference + 2 * k, width - k)));
            energy += cpower(heard);
        }
        sums[2 * row] = lane_sum(sum.re);
        sums[2 * row + 1] = lane_sum(sum.im);
        energies[row] = lane_sum(energy);
    }
}
