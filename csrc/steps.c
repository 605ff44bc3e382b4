enum { MOST_STATES = 256, STATE_BITS = 8 };

/* Of the likeliest path into each state: its log-likelihood, and where it last stepped, as
 * item << STATE_BITS | the state that it stepped to. A state stands beyond each end. */
typedef struct {
    float metric[MOST_STATES + 2];
    int32_t origin[MOST_STATES + 2];
} paths;

/* The likeliest path of all, up to one item. */
typedef struct {
    int32_t state, origin;
} leader;

/* Origins are only moved, so they can travel in vectors of floats. */
INLINE vf load_origins(const int32_t *p) { return load((const float *)p); }

INLINE void drift(paths *p, size_t n_states, float cost)
{
    paths before = *p;
    for (size_t s = 1; s <= n_states; s += LANES) {
        vf metric = load(before.metric + s);
        vf origin = load_origins(before.origin + s);
        for (size_t from = s - 1; from <= s + 1; from += 2) {
            vf moved = load(before.metric + from) - cost;
            origin = choose(moved > metric, load_origins(before.origin + from), origin);
            metric = vmax(moved, metric);
        }
        store(p->metric + s, metric);
        store((float *)p->origin + s, origin);
    }
}

/* Takes in item k. Metrics count from the last item's best, `*best`, which is updated. */
INLINE leader extend(paths *p, size_t n_states, size_t k, const float *likelihoods, float cost,
                     float *best)
{
    vf highest = splat(-FLT_MAX);
    for (size_t s = 0; s < n_states; s += LANES) {
        vf metric = load(p->metric + 1 + s) - *best;
        vf fresh = (vf)(LANE_INDEX + (int32_t)(k << STATE_BITS | s));
        vf origin = choose(metric < -cost, fresh, load_origins(p->origin + 1 + s));
        metric = vmax(metric, splat(-cost)) + load(likelihoods + s);
        highest = vmax(highest, metric);
        store(p->metric + 1 + s, metric);
        store((float *)p->origin + 1 + s, origin);
    }
    float top = lane_max(highest);
    size_t s = 0;
    while (s + LANES < n_states && !any(load(p->metric + 1 + s) == top))
        s += LANES;
    while (s + 1 < n_states && p->metric[1 + s] != top)
        s++;
    *best = top;
    return (leader){(int32_t)s, p->origin[1 + s]};
}

void sdr_find_steps(const sdr_rows *observations, const float *table, size_t n_states,
                    size_t drift_period, float drift_cost, float step_cost, int32_t *work,
                    const sdr_rows *steps)
{
    leader *leaders = (leader *)work;
    for (size_t r = 0; r < steps->count; r++) {
        const int32_t *seen = row_at(observations, r);
        int16_t *out = row_at(steps, r);
        size_t n = row_length(steps, r);
        paths p = {{0}, {0}};
        p.metric[0] = p.metric[n_states + 1] = -FLT_MAX;
        float best = 0;
        for (size_t k = 0; k < n; k++) {
            if (k % drift_period == 0)
                drift(&p, n_states, drift_cost);
            leaders[k] = extend(&p, n_states, k, table + seen[k], step_cost, &best);
            out[k] = 0;
        }
        /* A step always leaves the path that led just before it. */
        while (n) {
            int32_t origin = leaders[n - 1].origin;
            n = (size_t)origin >> STATE_BITS;
            if (n)
                out[n] = (int16_t)((origin & (MOST_STATES - 1)) - leaders[n - 1].state);
        }
    }
}

enum { LEAST_RUN = 4, GLANCE = 64 };

/* A quick test, which any run that starts within GLANCE samples passes. It reads 4 more. */
INLINE int may_be_flat(const float *x)
{
    vi is_flat = {0};
    UNROLL
    for (int k = 0; k < 2 * GLANCE; k += LANES)
        is_flat |= (load(x + k) == load(x + k + 2)) & (load(x + k + 1) == load(x + k + 7));
    return any(is_flat);
}

size_t sdr_find_flat_runs(const sdr_rows *samples, size_t most, int64_t *runs)
{
    size_t count = 0;
    for (size_t r = 0; r < samples->count; r++) {
        const float *x = row_at(samples, r);
        size_t n = row_length(samples, r);
        size_t limit = count + most;
        for (size_t k = 0; k < n && count < limit;) {
            size_t stop = min_size(k + GLANCE, n);
            if (stop + LEAST_RUN <= n && !may_be_flat(x + 2 * k))
                k = stop;
            while (k < stop && count < limit) {
                size_t first = k++;
                while (k < n && x[2 * k] == x[2 * first] && x[2 * k + 1] == x[2 * first + 1])
                    k++;
                if (k - first < LEAST_RUN)
                    continue;
                int64_t *run = runs + 3 * count++;
                run[0] = (int64_t)r;
                run[1] = (int64_t)first;
                run[2] = (int64_t)(k - first);
            }
        }
    }
    return count;
}
