enum { TILE_VECTORS = 4, GOLAY = 128, DOUBLINGS = 7, TOGETHER = 4, FETCH_AHEAD = 1024 };

/* Works on interleaved parts: x times the taps' real parts and x times their imaginary parts are
 * summed apart and combined once at the end, so the inner loop has no shuffle. */
INLINE void correlate_tile(const float *x, const float *taps, size_t n_taps, float *y, int vectors,
                           size_t floats_left)
{
    vf by_re[TILE_VECTORS] = {{0}}, by_im[TILE_VECTORS] = {{0}};
    for (size_t k = 0; k < n_taps; k++) {
        UNROLL
        for (int v = 0; v < vectors; v++) {
            vf parts = load_some(x + 2 * k + v * LANES, floats_left);
            by_re[v] += parts * taps[2 * k];
            by_im[v] += parts * taps[2 * k + 1];
        }
    }
#define PARTNER(i) ((i) ^ 1)
    vf sign = to_float(1 - 2 * (LANE_INDEX & 1));
    UNROLL
    for (int v = 0; v < vectors; v++) {
        vf crossed = SHUFFLE(vi, by_im[v], by_im[v], EACH_LANE(PARTNER, 0));
        store_some(y + v * LANES, by_re[v] + sign * crossed, floats_left);
    }
}

void sdr_correlate(const float *x, const float *taps, size_t n_taps, float *y, size_t n_out)
{
    size_t at = 0;
    for (; at + TILE_VECTORS * LANES <= 2 * n_out; at += TILE_VECTORS * LANES)
        correlate_tile(x + at, taps, n_taps, y + at, TILE_VECTORS, LANES);
    for (; at < 2 * n_out; at += LANES)
        correlate_tile(x + at, taps, n_taps, y + at, 1, 2 * n_out - at);
}

#define BACK_1(i) ((i) + LANES - 1)
#define BACK_2(i) ((i) + LANES - 2)
#define BACK_4(i) ((i) + LANES - 4)
#define BACK_8(i) ((i) + LANES - 8 % LANES)

/* The last vectors to enter each doubling's delay, of 2^doubling samples. */
typedef struct {
    vf held[DOUBLINGS][GOLAY / 2 / LANES];
} delays;

/* early = the stream of which `now` is run number `tick`, 2^doubling samples earlier. */
INLINE void delay(delays *state, int doubling, size_t tick, const vf now[TOGETHER],
                  vf early[TOGETHER])
{
    size_t vectors = ((size_t)1 << doubling) / LANES;
    size_t back = min_size(vectors ? vectors : 1, TOGETHER);
    vf *held = state->held[doubling] + (vectors > TOGETHER ? tick * TOGETHER % vectors : 0);
    UNROLL
    for (size_t i = 0; i < TOGETHER; i++) {
        vf before = i < back ? held[i] : now[i - back];
        switch (vectors ? -1 : doubling) {
        case 0: early[i] = SHUFFLE(vi, before, now[i], EACH_LANE(BACK_1, 0)); break;
        case 1: early[i] = SHUFFLE(vi, before, now[i], EACH_LANE(BACK_2, 0)); break;
        case 2: early[i] = SHUFFLE(vi, before, now[i], EACH_LANE(BACK_4, 0)); break;
        case 3: early[i] = SHUFFLE(vi, before, now[i], EACH_LANE(BACK_8, 0)); break;
        default: early[i] = before;
        }
    }
    UNROLL
    for (size_t i = 0; i < back; i++)
        held[i] = now[TOGETHER - back + i];
}

/* In place, each value becomes the sum of the 128 that end with it, or else their correlation: the
 * sequence's own recursion gives that in 13 additions, not 127. */
INLINE void sum_window(delays *state, size_t tick, int with_signs, vf a[TOGETHER])
{
    vf b[TOGETHER], early[TOGETHER];
    UNROLL
    for (int doubling = 0; doubling < DOUBLINGS; doubling++) {
        delay(state, doubling, tick, a, early);
        UNROLL
        for (size_t i = 0; i < TOGETHER; i++) {
            vf late = with_signs && doubling ? b[i] : a[i];
            a[i] = early[i] + late, b[i] = early[i] - late;
        }
    }
}

/* Adds the windows that end at the `count` samples from `first` on and have an excess. */
static __attribute__((noinline)) size_t note_hits(const float *excess, size_t first, size_t count,
                                                  int64_t *found)
{
    size_t n_found = 0;
    for (size_t k = 0; k < count; k++)
        if (excess[k] > 0 && first + k >= GOLAY - 1)
            found[n_found++] = (int64_t)(first + k - (GOLAY - 1));
    return n_found;
}

size_t sdr_find_golay(const float *x, size_t n_positions, float threshold, int64_t *found)
{
    delays states[3] = {0};
    size_t n = n_positions ? n_positions + GOLAY - 1 : 0, n_found = 0;
    for (size_t k = 0, tick = 0; k < n; k += TOGETHER * LANES, tick++) {
        float padded[2 * TOGETHER * LANES];
        const float *heard = x + 2 * k;
        size_t count = min_size(TOGETHER * LANES, n - k);
        if (count < TOGETHER * LANES)
            heard = memcpy(memset(padded, 0, sizeof padded), heard, 2 * count * sizeof *x);
        prefetch(heard, FETCH_AHEAD, 2 * TOGETHER * LANES);
        vf re[TOGETHER], im[TOGETHER], energy[TOGETHER], most = splat(0);
        UNROLL
        for (size_t i = 0; i < TOGETHER; i++) {
            vc some = load_complex(heard + 2 * i * LANES);
            re[i] = some.re, im[i] = some.im, energy[i] = cpower(some);
        }
        sum_window(states, tick, 1, re), sum_window(states + 1, tick, 1, im);
        sum_window(states + 2, tick, 0, energy);
        UNROLL
        for (size_t i = 0; i < TOGETHER; i++) {
            re[i] = cpower((vc){re[i], im[i]}) - energy[i] * (threshold * GOLAY);
            most = vmax(re[i], most);
        }
        if (any(most > 0))
            n_found += note_hits(memcpy(padded, re, sizeof re), k, count, found + n_found);
    }
    return n_found;
}
