#include "common/polyphase.h"

enum { CHUNK = 1024, MAX_TAPS = 16384, TILE = 8, MAX_PLAIN_TAPS = 48 };

/* Samples first to first + count of the corrected input. */
INLINE void correct(const float *x, int64_t n, const sdr_matched_plan *plan, int64_t first,
                    int64_t count, float *y)
{
    int64_t begin = first < 0 ? 0 : first;
    int64_t end = first + count < n ? first + count : n;
    if (end - begin < count)
        memset(y, 0, (size_t)count * 2 * sizeof *y);
    uint32_t step = -(uint32_t)plan->frequency;
    vc lanes = cscale(phasor((vu)LANE_INDEX * step), splat(plan->gain));
    vc dc = {splat(plan->dc_re), splat(plan->dc_im)};
    /* One phasor call serves LANES vectors: each vector's rotation is a lane of it. */
    for (int64_t group = first; group < end; group += LANES * LANES) {
        vc rotations = phasor(((vu)LANE_INDEX * LANES + (uint32_t)(group - plan->origin)) * step);
        for (int v = 0; v < LANES && group + v * LANES < end; v++) {
            int64_t at = group + v * LANES;
            vc rotation = cmul(lanes, (vc){splat(rotations.re[v]), splat(rotations.im[v])});
            vc received;
            if (at >= begin && at + LANES <= end) {
                prefetch(x + 2 * at, 2 * CHUNK, 2 * LANES);
                received = csub(load_complex(x + 2 * at), dc);
            } else {
                float parts[2 * LANES] = {0};
                for (int64_t k = at < begin ? begin - at : 0; k < LANES && at + k < end; k++) {
                    parts[2 * k] = x[2 * (at + k)] - plan->dc_re;
                    parts[2 * k + 1] = x[2 * (at + k) + 1] - plan->dc_im;
                }
                received = load_complex(parts);
            }
            store_complex(y + 2 * (at - first), cmul(received, rotation));
        }
    }
}

INLINE void split_pairs(vf a, vf b, vf *even, vf *odd)
{
    *even = SHUFFLE(vi, a, b, EACH_LANE(EVEN_PAIR, 0));
    *odd = SHUFFLE(vi, a, b, EACH_LANE(ODD_PAIR, 0));
}

/* With a step of 1, 2 or 4 whole samples, one arm serves every output. Then each lane can make an
 * output of its own, from the input dealt into `step` planes. */
INLINE void filter_plainly(const float *taps, size_t n_taps, size_t step, const float *x,
                           float limit, float *y, size_t n_out)
{
    enum { ROOM = 2 * (CHUNK + MAX_PLAIN_TAPS) + 4 * (TILE + 2) * MAX_LANES };
    float planes[ROOM] __attribute__((aligned(64)));
    size_t room = ROOM / step / LANES * LANES;
    size_t floats = 2 * ((n_out - 1) * step + n_taps);
    for (size_t k = 0; k * step < floats + TILE * LANES * step; k += LANES) {
        vf in[4];
        UNROLL
        for (size_t i = 0; i < step; i++) {
            size_t at = min_size(k * step + i * LANES, floats);
            in[i] = load_some(x + at, floats - at);
        }
        if (step == 4) {
            vf half[4];
            split_pairs(in[0], in[1], half, half + 1);
            split_pairs(in[2], in[3], half + 2, half + 3);
            split_pairs(half[0], half[2], in, in + 2);
            split_pairs(half[1], half[3], in + 1, in + 3);
        } else if (step == 2)
            split_pairs(in[0], in[1], in, in + 1);
        UNROLL
        for (size_t i = 0; i < step; i++)
            store(planes + i * room + k, in[i]);
    }
    for (size_t m = 0; m < 2 * n_out; m += TILE * LANES) {
        vf sums[TILE] = {{0}};
        prefetch(x + m * step, floats, TILE * LANES * step);
        prefetch(y + m, 2 * n_out, TILE * LANES);
        for (size_t plane = 0; plane < step; plane++) {
            UNROLL
            for (size_t first = 0; first < COMPLEX_LANES; first++) {
                UNROLL /* taps a vector apart share their loads */
                for (size_t k = first; k < n_taps / step; k += COMPLEX_LANES) {
                    const float *window = planes + plane * room + m + 2 * k;
                    UNROLL
                    for (size_t v = 0; v < TILE; v++)
                        sums[v] += load(window + v * LANES) * taps[2 * (k * step + plane)];
                }
            }
        }
        UNROLL
        for (size_t v = 0; v < TILE; v++) {
            size_t at = min_size(m + v * LANES, 2 * n_out);
            store_some(y + at, vclamp(sums[v], limit), 2 * n_out - at);
        }
    }
}

static void filter_chunk(filter_bank bank, const float *x, uint32_t window, int64_t step,
                         float limit, float *y, size_t n_out)
{
    const float *arm = bank.taps + (window >> (32 - bank.arm_bits)) * 2 * bank.n_taps;
#define IS_PLAIN(taps, samples) (bank.n_taps == taps && step == (int64_t)samples << 32)
    if (IS_PLAIN(16, 1)) /* These are the filters that run over a whole stream. */
        filter_plainly(arm, 16, 1, x, limit, y, n_out);
    else if (IS_PLAIN(24, 2))
        filter_plainly(arm, 24, 2, x, limit, y, n_out);
    else if (IS_PLAIN(32, 2))
        filter_plainly(arm, 32, 2, x, limit, y, n_out);
    else if (IS_PLAIN(48, 4))
        filter_plainly(arm, 48, 4, x, limit, y, n_out);
    else
        filter_at(bank, x, window, step, limit, y, n_out);
}

void sdr_match_filter(const float *x, size_t n, const sdr_matched_plan *plans, const float *bank,
                      size_t n_taps, int arm_bits, float limit, const sdr_rows *y)
{
    float corrected[2 * (CHUNK + MAX_TAPS + 2 * MAX_LANES)] __attribute__((aligned(64)));
    filter_bank filter = {bank, n_taps, arm_bits};
    for (size_t r = 0; r < y->count; r++) {
        const sdr_matched_plan *plan = plans + r;
        float *out = row_at(y, r);
        size_t n_out = row_length(y, r);
        size_t per_chunk = (size_t)(((int64_t)CHUNK << 32) / plan->step);
        per_chunk = per_chunk > MAX_LANES ? per_chunk / MAX_LANES * MAX_LANES : 1;
        int as_it_is = !plan->frequency && plan->gain == 1 && !plan->dc_re && !plan->dc_im;
        for (size_t m = 0; m < n_out; m += per_chunk) {
            size_t count = min_size(per_chunk, n_out - m);
            int64_t window = window_position(filter, plan->position + (int64_t)m * plan->step);
            int64_t first = window >> 32;
            int64_t last = (window + (int64_t)(count - 1) * plan->step) >> 32;
            int64_t span = last - first + (int64_t)n_taps;
            const float *source = corrected;
            if (as_it_is && first >= 0 && first + span <= (int64_t)n)
                source = x + 2 * first;
            else
                correct(x, (int64_t)n, plan, first, span, corrected);
            filter_chunk(filter, source, (uint32_t)window, plan->step, limit, out + 2 * m, count);
        }
    }
}
