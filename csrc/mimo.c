#include "ofdm_grid.h"

#include "common/decide.h"
#include "common/fused.h"

#include "common/antennas.h"
#include "common/combiner.h"

enum { MOST_BITS = 8 };

/* What is left of a row of output, in floats. */
typedef struct {
    float *next;
    size_t left;
} output;

/* One burst's inputs, outputs and work space. */
typedef struct {
    const struct sdr_ofdm_layout *layout;
    const struct sdr_ofdm_segment *segment;
    const float *cells, *h, *noise, *rotations, *points;
    size_t stride;   /* The antennas' grids lie so many floats apart. */
    size_t h_stride; /* So do the rows of h. It is 0 if the channel is static. */
    int method;
    output symbols, reliability;
    combiner *combiners;
    vc *phasors[2];
    float *rows; /* It holds a block's symbols, or its soft bits, with all their columns. */
} burst;

/* Appends the data columns of a row whose items have so many floats. */
INLINE void put_data(const struct sdr_ofdm_layout *layout, const float *row, size_t floats,
                     output *out)
{
    for (size_t run = 0; run < layout->n_runs; run++) {
        const float *first = row + floats * (size_t)layout->runs[2 * run];
        size_t count = min_size(floats * (size_t)layout->runs[2 * run + 1], out->left);
        for (size_t k = 0; k < count; k += LANES)
            store_some(out->next + k, load(first + k), out->left - k);
        out->next += count;
        out->left -= count;
    }
}

INLINE void prepare(int n, int kind, const burst *it, const float *h_row)
{
    float amplitude = it->segment->amplitude;
    if (kind == SDR_MMSE && it->method == SDR_ZF)
        make_combiners(n, SDR_ZF, it->layout, h_row, amplitude, it->noise, it->combiners);
    else
        make_combiners(n, kind, it->layout, h_row, amplitude, it->noise, it->combiners);
}

/* The max-log soft bits of stream t. For each of its points, the other stream's best point is found
 * by slicing, so M points cost M trials and not M^2. The metric is x^H G x - 2 Re(x^H z). */
INLINE vc search_points(const combiner *w, const vc *z, int t, const float *points, int bits,
                        vf *sizes)
{
    int low_bits = bits / 2;
    vf least[2][1 << MOST_BITS / 2]; /* It is by the high and by the low half of the label. */
    for (int i = 0; i < 1 << (bits - low_bits); i++)
        least[0][i] = least[1][i] = splat(FLT_MAX);
    vf other_gain = w->gain[1 - t] + LEAST_GAIN;
    vf inverse = 1 / other_gain;
    vc other_alone = cscale(z[1 - t], inverse);
    vc leak = cscale(t ? w->cross : conjugate(w->cross), -inverse);
    vc twice = cscale(z[t], splat(-2));
    vf best = splat(FLT_MAX);
    vc winner = czero();
    for (int label = 0; label < 1 << bits; label++) {
        vc x = csplat(points + 2 * label);
        vc estimate = add_product(other_alone, leak, x);
        vc other = decide_hard(estimate, bits).mean;
        vf metric = other_gain * fused_mulc(other, csub(other, cadd(estimate, estimate))).re;
        metric += fused_mulc(x, cadd(cscale(x, w->gain[t]), twice)).re;
        vf *high = &least[0][label >> low_bits];
        vf *low = &least[1][label & ((1 << low_bits) - 1)];
        *high = vmin(*high, metric);
        *low = vmin(*low, metric);
        winner = cchoose(metric < best, x, winner);
        best = vmin(best, metric);
    }
    for (int bit = 0; bit < bits; bit++) {
        int place = bits - 1 - bit;
        int is_low = place < low_bits;
        vf by_value[2] = {splat(FLT_MAX), splat(FLT_MAX)};
        for (int i = 0; i < 1 << (is_low ? low_bits : bits - low_bits); i++) {
            int value = i >> (is_low ? place : place - low_bits) & 1;
            by_value[value] = vmin(by_value[value], least[is_low][i]);
        }
        sizes[bit] = vmin(vabs(by_value[1] - by_value[0]), splat(1e20f));
    }
    return winner;
}

/* Both streams' likeliest points, and their soft bits as [stream][column][bit]. */
static void search_streams(const burst *it, size_t c, const vc *z, vc *x, float *soft)
{
    const combiner *w = it->combiners + c / LANES;
    int bits = (int)it->segment->bits;
    for (int t = 0; t < 2; t++) {
        vf sizes[MOST_BITS];
        switch (bits) {
        case 2: x[t] = search_points(w, z, t, it->points, 2, sizes); break;
        case 4: x[t] = search_points(w, z, t, it->points, 4, sizes); break;
        case 6: x[t] = search_points(w, z, t, it->points, 6, sizes); break;
        default: x[t] = search_points(w, z, t, it->points, bits, sizes);
        }
        float *first = soft + ((size_t)t * it->layout->width + c) * (size_t)bits;
        for (int lane = 0; lane < LANES; lane++)
            for (int bit = 0; bit < bits; bit++)
                first[lane * bits + bit] = sizes[bit][lane];
    }
}

INLINE void detect_burst(int n, int kind, burst *it)
{
    const struct sdr_ofdm_layout copy = *it->layout; /* No store can alias a copy. */
    const struct sdr_ofdm_layout *layout = &copy;
    size_t width = layout->width;
    int senders = senders_of(kind);
    int rows = rows_of_block(kind);
    int is_searched = kind == SDR_MMSE && it->points;
    size_t soft_floats = is_searched ? (size_t)it->segment->bits : 1;
    float *soft = it->rows + 4 * width;
    prepare(n, kind, it, it->h);
    for (size_t s = 0; s + (size_t)rows <= (size_t)it->segment->n_symbols; s += (size_t)rows) {
        if (s && it->h_stride)
            prepare(n, kind, it, it->h + s * it->h_stride);
        EACH(i, rows) {
            const float *rotation = it->rotations ? it->rotations + 2 * (s + i) : (float[2]){0};
            make_phasors(layout, rotation[0], rotation[1], it->phasors[i]);
        }
        for (size_t c = 0; c < layout->n_carriers; c += LANES) {
            const combiner *w = it->combiners + c / LANES;
            vc z[2][MOST_TX], x[MOST_TX];
            EACH(i, rows) {
                const float *y = it->cells + 2 * ((s + i) * width + c);
                match(n, senders, w, y, it->stride, it->phasors[i][c / LANES], z[i]);
            }
            if (is_searched) {
                vc both[MOST_TX] = {z[0][0], z[0][1]}, found[MOST_TX];
                search_streams(it, c, both, found, soft);
                EACH(t, senders) x[t] = found[t];
            } else {
                separate(kind, w, z, x);
                if (it->reliability.left)
                    EACH(t, senders) store(soft + t * width + c, w->reliability[t]);
            }
            EACH(t, senders) store_complex(it->rows + 2 * (t * width + c), x[t]);
        }
        EACH(t, senders) {
            put_data(layout, it->rows + 2 * t * width, 2, &it->symbols);
            if (it->reliability.left)
                put_data(layout, soft + t * width * soft_floats, soft_floats, &it->reliability);
        }
    }
}

static double mean_error(const burst *it, int senders)
{
    vf total = splat(0);
    for (size_t c = 0; c < it->layout->n_carriers; c += LANES)
        for (int t = 0; t < senders; t++)
            total += it->combiners[c / LANES].scale[t] * load(it->layout->is_data + c);
    return lane_sum(total) / (double)(it->layout->n_data * (size_t)senders);
}

void sdr_mimo_detect(const struct sdr_mimo_grid *grid, int method, const float *h,
                     const float *noise, const float *rotations, const uint8_t *is_fading,
                     const float *h_rows, const sdr_rows *points, float *work,
                     const sdr_rows *symbols, const sdr_rows *reliability, double *errors)
{
    size_t width = grid->layout->width;
    size_t n = grid->n_rx;
    size_t h_floats = 2 * n * (size_t)senders_of(method) * width;
    burst it = {.layout = grid->layout, .stride = 2 * grid->n_rows * width, .method = method};
    it.combiners = aligned(work);
    it.phasors[0] = (vc *)(it.combiners + width / LANES);
    it.phasors[1] = it.phasors[0] + width / LANES + ABREAST;
    it.rows = (float *)(it.phasors[1] + width / LANES + ABREAST);
    size_t row = 0;
    for (size_t b = 0; b < grid->n_bursts; row += (size_t)grid->segments[b++].n_symbols) {
        it.segment = grid->segments + b;
        it.cells = grid->cells + 2 * row * width;
        it.h_stride = is_fading && is_fading[b] && it.segment->n_symbols ? h_floats : 0;
        it.h = it.h_stride ? h_rows + row * h_floats : h + b * h_floats;
        it.noise = noise + 2 * b * n * n * width;
        it.rotations = rotations ? rotations + 2 * row : NULL;
        it.points = method == SDR_ML && row_length(points, b) ? row_at(points, b) : NULL;
        it.symbols = (output){row_at(symbols, b), 2 * row_length(symbols, b)};
        it.reliability = (output){row_at(reliability, b), row_length(reliability, b)};
        WITH_METHOD(n, method, detect_burst, &it);
        errors[b] = mean_error(&it, senders_of(method));
    }
}
