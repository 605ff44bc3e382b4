#include "common/polyphase.h"

enum { CHUNK = 1024, MAX_TAPS = 1024 };

/* Samples first to first + count of the corrected input. */
INLINE void correct(const float *x, int64_t n, const sdr_matched_plan *plan, int64_t first,
                    int64_t count, float *y)
{
    int64_t begin = first < 0 ? 0 : first, end = first + count < n ? first + count : n;
    if (end - begin < count)
        memset(y, 0, (size_t)count * 2 * sizeof *y);
    uint32_t step = -(uint32_t)plan->frequency;
    vc lanes = cscale(phasor((vu)LANE_INDEX * step), splat(plan->gain));
    vc dc = {splat(plan->dc_re), splat(plan->dc_im)};
    /* One phasor call serves LANES vectors: each vector's turn is a lane of it. */
    for (int64_t group = first; group < end; group += LANES * LANES) {
        vc turns = phasor(((vu)LANE_INDEX * LANES + (uint32_t)(group - plan->origin)) * step);
        for (int v = 0; v < LANES && group + v * LANES < end; v++) {
            int64_t at = group + v * LANES;
            vc turn = cmul(lanes, (vc){splat(turns.re[v]), splat(turns.im[v])}), heard;
            if (at >= begin && at + LANES <= end) {
                heard = csub(load_complex(x + 2 * at), dc);
            } else {
                float parts[2 * LANES] = {0};
                for (int64_t k = at < begin ? begin - at : 0; k < LANES && at + k < end; k++) {
                    parts[2 * k] = x[2 * (at + k)] - plan->dc_re;
                    parts[2 * k + 1] = x[2 * (at + k) + 1] - plan->dc_im;
                }
                heard = load_complex(parts);
            }
            store_complex(y + 2 * (at - first), cmul(heard, turn));
        }
    }
}

void sdr_match_filter(const float *x, size_t n, const sdr_matched_plan *plans, size_t n_rows,
                      const float *bank, size_t n_taps, int arm_bits, float limit, float *y,
                      size_t n_out)
{
    float corrected[2 * (CHUNK + MAX_TAPS + 2 * MAX_LANES)] __attribute__((aligned(64)));
    filter_bank filter = {bank, n_taps, arm_bits};
    for (const sdr_matched_plan *plan = plans; plan < plans + n_rows; plan++, y += 2 * n_out) {
        size_t per_chunk = (size_t)(((int64_t)CHUNK << 32) / plan->step);
        per_chunk = per_chunk > MAX_LANES ? per_chunk / MAX_LANES * MAX_LANES : 1;
        int as_it_is = !plan->frequency && plan->gain == 1 && !plan->dc_re && !plan->dc_im;
        for (size_t m = 0; m < n_out; m += per_chunk) {
            size_t count = min_size(per_chunk, n_out - m);
            int64_t window = window_position(filter, plan->position + (int64_t)m * plan->step);
            int64_t first = window >> 32, last = (window + (int64_t)(count - 1) * plan->step) >> 32;
            int64_t span = last - first + (int64_t)n_taps;
            const float *source = corrected;
            if (as_it_is && first >= 0 && first + span <= (int64_t)n)
                source = x + 2 * first;
            else
                correct(x, (int64_t)n, plan, first, span, corrected);
            filter_at(filter, source, (uint32_t)window, plan->step, limit, y + 2 * m, count);
        }
    }
}
