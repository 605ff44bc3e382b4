#include "common/finite.h"

enum { BLOCK = 64, CELL = 16, CELLS = SDR_BLANKER_LOOK_AHEAD / CELL };
enum { PIECE = 512 };         /* After a doubtful block, so many samples are judged with care. */
enum { JUDGED_AT_ONCE = 32 }; /* One measurement of the level serves so many samples. */
enum { HANGOVER = 4 };        /* An impulse is over after so many samples below its skirt. */
static const float SKIRT = 4; /* That is so many times the level, which 2 % of noise reaches. */

typedef struct {
    float *x;
    int64_t first, end;
    const float *dc;
    vf dcs; /* Its parts alternate, as those of samples do. */
} stream;

INLINE float *sample(const stream *s, int64_t n) { return s->x + 2 * (n - s->first); }

INLINE float power_at(const stream *s, int64_t n)
{
    float re = sample(s, n)[0] - s->dc[0], im = sample(s, n)[1] - s->dc[1];
    return re * re + im * im;
}

/* Returns the energy from `from` up to `to`. There is none before the stream's start. */
INLINE float energy(const stream *s, int64_t from, int64_t to)
{
    from = from < 0 ? 0 : from;
    vf sum = splat(0);
    for (; from + LANES / 2 <= to; from += LANES / 2) {
        vf parts = load(sample(s, from)) - s->dcs;
        sum += parts * parts;
    }
    float total = lane_sum(sum);
    for (; from < to; from++)
        total += power_at(s, from);
    return total;
}

/* Returns a block's energy. No part's square is above the greatest lane of `most`. */
INLINE float block_energy(const stream *s, const float *x, vf *most)
{
    vf sum = splat(0);
    *most = splat(0);
    UNROLL
    for (int k = 0; k < 2 * BLOCK; k += 2 * LANES) {
        vf early = load(x + k) - s->dcs, late = load(x + k + LANES) - s->dcs;
        vf squares = early * early + late * late;
        sum += squares;
        *most = vmax(*most, squares);
    }
    return lane_sum(sum);
}

/* The same for the block that begins at this position. There is none before the stream's start. */
INLINE float past_energy(const stream *s, int64_t block)
{
    vf unused;
    return block < 0 ? 0 : block_energy(s, sample(s, block), &unused);
}

/* Whether a block may rise far above `level`. One of a sample's parts holds half of its power. */
INLINE int may_rise(const sdr_blanker *blanker, vf most, float level)
{
    return any(most > blanker->threshold * level / 2);
}

/* Returns the first sample from `from` up to `to` whose power is above `limit`, or else `to`. */
INLINE int64_t first_above(const stream *s, int64_t from, int64_t to, float limit)
{
    while (from < to && !(power_at(s, from) > limit))
        from++;
    return from;
}

/* Returns the first sample from `position` on that is far above the level before its block, or else
 * the end. That level, which it writes to `before`, is the greater of those of the last two blocks
 * and of the whole memory. The first is all that most blocks need. */
static int64_t next_rise(const stream *s, const sdr_blanker *blanker, float *before)
{
    int64_t from = blanker->position, block = from - from % BLOCK;
    float older = past_energy(s, block - 2 * BLOCK), newer = past_energy(s, block - BLOCK);
    for (; block < s->end; block += BLOCK) {
        float level = (older + newer) / (2 * BLOCK);
        int64_t stop = block + BLOCK <= s->end ? block + BLOCK : s->end;
        if (stop == block + BLOCK) {
            vf most;
            prefetch(sample(s, block), FETCH_AHEAD, 2 * BLOCK);
            older = newer;
            newer = block_energy(s, sample(s, block), &most);
            if (!may_rise(blanker, most, level))
                continue;
        }
        *before = fmaxf(level, energy(s, block - blanker->memory, block) / (float)blanker->memory);
        float limit = blanker->threshold * *before;
        int64_t rise = first_above(s, from > block ? from : block, stop, limit);
        if (rise < stop)
            return rise;
    }
    return s->end;
}

/* Returns the median of the mean powers of the cells from `from` up to `to`. */
static float median_power(const stream *s, int64_t from, int64_t to)
{
    float sorted[CELLS] = {0};
    int count = 0;
    for (; from + CELL <= to; from += CELL, count++) {
        float power = energy(s, from, from + CELL) / CELL;
        int k = count;
        for (; k > 0 && sorted[k - 1] > power; k--)
            sorted[k] = sorted[k - 1];
        sorted[k] = power;
    }
    return sorted[count / 2];
}

/* In digital silence there is no level: a converter's last bit would count as an impulse. */
static int is_mostly_zeros(const stream *s, int64_t from, int64_t to)
{
    int64_t zeros = 0;
    for (int64_t n = from; n < to; n++)
        zeros += sample(s, n)[0] == 0 && sample(s, n)[1] == 0;
    return 2 * zeros > to - from;
}

/* Returns the last sample of an impulse, going from its peak by `step` as far as `bound`. */
static int64_t edge(const stream *s, int64_t peak, int64_t bound, int step, float skirt)
{
    int64_t last = peak;
    for (int64_t n = peak + step; (bound - n) * step >= 0; n += step) {
        if ((n - last) * step > HANGOVER)
            break;
        if (power_at(s, n) > skirt)
            last = n;
    }
    return last;
}

INLINE int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }

static size_t blank(stream s, int is_final, sdr_blanker *blanker, int64_t *starts, size_t most)
{
    int64_t end = s.end;
    size_t count = 0;
    blanker->has_stopped = 0;
    while (blanker->position < end && count < most) {
        float before = 0;
        int64_t rise = blanker->position = next_rise(&s, blanker, &before);
        if (rise == end)
            break;
        if (rise + SDR_BLANKER_LOOK_AHEAD > end && !is_final)
            break;
        int64_t seen_end = least(rise + SDR_BLANKER_LOOK_AHEAD, end);
        int64_t judged_end = least(rise + JUDGED_AT_ONCE, end);
        float level = fmaxf(before, median_power(&s, rise, seen_end));
        int64_t peak = first_above(&s, rise, judged_end, blanker->threshold * level);
        if (peak == judged_end || is_mostly_zeros(&s, rise, seen_end)) {
            blanker->position = judged_end;
            continue;
        }
        if (rise >= blanker->allowed_end) {
            blanker->has_stopped = 1;
            break;
        }
        int64_t earliest = rise - SDR_BLANKER_LEAD;
        if (earliest < blanker->lead_from)
            earliest = least(rise, blanker->lead_from);
        int64_t start = edge(&s, peak, earliest, -1, SKIRT * level);
        int64_t last = edge(&s, peak, seen_end - 1, 1, SKIRT * level);
        for (int64_t n = start; n <= last; n++)
            memcpy(sample(&s, n), blanker->dc, sizeof blanker->dc);
        starts[count++] = start;
        blanker->position = last + 1;
    }
    return count;
}

INLINE stream stream_of(float *x, int64_t first, int64_t end, const sdr_blanker *blanker)
{
    stream s = {x, first, end, blanker->dc, {0}};
    for (int lane = 0; lane < LANES; lane++)
        s.dcs[lane] = blanker->dc[lane % 2];
    return s;
}

size_t sdr_blank_impulses(float *x, int64_t first, int64_t end, int is_final, sdr_blanker *blanker,
                          int64_t *starts, size_t most)
{
    return blank(stream_of(x, first, end, blanker), is_final, blanker, starts, most);
}

INLINE int is_block_tame(const float *x)
{
    int is_all_tame = 1;
    for (int k = 0; k < 2 * BLOCK; k += RUN)
        is_all_tame &= is_tame(x + k);
    return is_all_tame;
}

/* Appends whole blocks, up to n samples, while they are tame and have no rise. Returns how many.
 * One loop does both, so that the judging is done while the next samples come from memory. */
static size_t append_calm_blocks(const float *source, size_t n, stream s,
                                 const sdr_blanker *blanker)
{
    float older = past_energy(&s, s.end - 2 * BLOCK), newer = past_energy(&s, s.end - BLOCK);
    float dc_power = s.dc[0] * s.dc[0] + s.dc[1] * s.dc[1];
    float *target = sample(&s, s.end);
    size_t done = 0;
    for (; done + BLOCK <= n; done += BLOCK, source += 2 * BLOCK, target += 2 * BLOCK) {
        prefetch(source, FETCH_AHEAD, 2 * BLOCK);
        if (source != target)
            prefetch(target, FETCH_AHEAD, 2 * BLOCK);
        vf most;
        float level = (older + newer) / (2 * BLOCK);
        older = newer;
        newer = block_energy(&s, source, &most);
        vf smallest = splat(1);
        UNROLL
        for (int k = 0; k < 2 * BLOCK; k += LANES) {
            vf parts = load(source + k);
            smallest = vmin(smallest, vabs(parts));
            if (source != target)
                store(target + k, parts);
        }
        /* The energy bounds every part, so only a block with a 0 or worse needs the full test. */
        int is_ordinary = newer + dc_power < 1e28f && !any(smallest < 1e-15f);
        if (!(is_ordinary || is_block_tame(source)) || may_rise(blanker, most, level))
            break;
    }
    return done;
}

size_t sdr_append_and_watch(const float *block, size_t n, float *x, int64_t first, int64_t end,
                            sdr_blanker *blanker)
{
    stream s = stream_of(x, first, end, blanker);
    size_t non_finite = 0;
    int64_t unused;
    blanker->has_stopped = 0;
    for (size_t done = 0; done < n;) {
        size_t piece = (size_t)(BLOCK - s.end % BLOCK);
        if (piece == BLOCK) {
            piece = PIECE;
            if (blanker->position == s.end) {
                size_t calm = append_calm_blocks(block + 2 * done, n - done, s, blanker);
                blanker->position = s.end += (int64_t)calm;
                done += calm;
            }
        }
        size_t count = min_size(piece, n - done);
        non_finite += copy_finite(block + 2 * done, count, sample(&s, s.end));
        s.end += (int64_t)count;
        done += count;
        if (!blanker->has_stopped)
            blank(s, 0, blanker, &unused, 1);
    }
    return non_finite;
}
