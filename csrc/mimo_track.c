#include "mimo.h"
#include "mimo_estimate.h"
#include "ofdm_estimate.h"
#include "ofdm_grid.h"

#include "common/angle_loop.h"
#include "common/fused.h"
#include "common/ofdm_channel.h"
#include "common/posterior.h"

#include "common/antennas.h"
#include "common/combiner.h"
#include "common/pair_posterior.h"

enum { DECIMATION = 4 };
enum { SPARE_ORDERS = 3 }; /* They are for echoes that are faded just now. */
#define SOUND_MARGIN 2.5f /* It keeps what wrong decisions add to the noise to a few per cent. */

/* What one vector of columns is taken to have carried in a block, as [row][sender]. */
typedef struct {
    vc mean[2][MOST_TX];
    vf variance[2][MOST_TX];
    vc covariance; /* It is that of the second stream with the first. */
    vf weight;   /* It is 1 or 0. */
    vi is_sound; /* Decisions count in these columns. It changes only with H. */
} decided;

/* One burst's inputs, outputs and work space. */
typedef struct {
    const ofdm_layout *layout;
    const ofdm_segment *segment;
    const sdr_mimo_loops *loops;
    const float *cells, *sent, *first_h, *noise;
    const int32_t *orders;
    size_t stride; /* The antennas' grids lie so many floats apart. */
    int is_decimated, adds_moments;
    ofdm_channel *common;
    float *h, *trend, *moments, *rotations, *h_rows; /* h is only for a tracker of H. */
    combiner *combiners;
    decided *decisions;
    vc *phasors[2];
    float *gradients; /* They are [rx][tx][re, im][width]. */
} burst;

/* The sums over a block of z conj(x), and of that times k and k^2. */
typedef struct {
    vc plain, first, second;
} matches;

INLINE vc known_of_second(const float *second_sender, size_t c, int64_t symbol)
{
    return cscale(load_complex(second_sender + 2 * c), splat(symbol % 2 ? -1.f : 1.f));
}

/* The commonest constellations get code of their own. */
INLINE decision decide_any(vc x, vf reliability, int bits)
{
    return bits == 2   ? decide(x, reliability, 2)
           : bits == 4 ? decide(x, reliability, 4)
                       : decide(x, reliability, bits);
}

/* A tracker of H needs every subcarrier, so it weighs two streams' points in pairs. */
INLINE int decides_jointly(int kind, const burst *it)
{
    int64_t bits = it->segment->bits;
    return kind == SDR_MMSE && it->h && (bits == 1 || bits == 2 || bits == 4);
}

/* The data cells of the block from row s on. Returns which of them count. */
INLINE vi decide_data(int kind, const burst *it, size_t s, size_t c, vc z[2][MOST_TX], vc *x,
                      vf *variance, vc *covariance)
{
    const combiner *w = it->combiners + c / LANES;
    int senders = senders_of(kind);
    int bits = (int)it->segment->bits;
    size_t first = s / (size_t)rows_of_block(kind) * (size_t)senders;
    EACH(t, senders) {
        variance[t] = splat(0);
        size_t at = 2 * ((first + t) * it->layout->width + c);
        x[t] = it->sent ? load_complex(it->sent + at) : czero();
    }
    if (it->sent || bits <= 0)
        return (vi){0} - (bits >= 0);
    if ((int64_t)((first + (size_t)senders) * it->layout->n_data) > it->segment->n_decided)
        return (vi){0};
    float amplitude = it->segment->amplitude;
    if (decides_jointly(kind, it)) {
        pair_posterior p = weigh_pairs(w, z[0], bits, amplitude);
        EACH(t, 2) {
            x[t] = p.mean[t];
            variance[t] = p.variance[t];
        }
        *covariance = p.covariance;
        return (vi){0} - 1;
    }
    separate(kind, w, z, x);
    EACH(t, senders) {
        vc point = cscale(x[t], splat(1 / amplitude));
        decision d = decide_any(point, w->reliability[t] * (amplitude * amplitude), bits);
        x[t] = cscale(d.mean, splat(amplitude));
        variance[t] = (d.variance_re + d.variance_im) * (amplitude * amplitude);
    }
    return (vi){0} - 1;
}

/* Two streams' errors go together, which soft decisions on each do not allow for. With d half the
 * points' spacing, a share of about exp(-d^2 reliability) of them is wrong, and each then seems to
 * add d^2 (gain - reliability) to the noise. */
INLINE void judge_decisions(const burst *it)
{
    int bits = (int)it->segment->bits;
    float spacing = bits > 0 ? 1 / density_of_points(bits) : 1;
    for (size_t c = 0; c < it->layout->n_carriers; c += LANES) {
        const combiner *w = it->combiners + c / LANES;
        vi is_sound = (vi){0} - 1;
        EACH(t, 2) {
            vf harm = vmax((w->gain[t] - w->reliability[t]) * spacing, splat(1e-6f));
            is_sound &= w->reliability[t] * spacing >= vlog(harm) + SOUND_MARGIN;
        }
        it->decisions[c / LANES].is_sound = is_sound;
    }
}

/* Decides a block's cells, and matches them with what was received. */
INLINE matches decide_block(int n, int kind, const burst *it, size_t s)
{
    const ofdm_layout *layout = it->layout;
    int senders = senders_of(kind);
    int rows = rows_of_block(kind);
    int bits = (int)it->segment->bits;
    const float *second_sender = it->loops->second_sender;
    int64_t symbol = it->segment->first_symbol + (int64_t)s;
    matches sums = {czero(), czero(), czero()};
    for (size_t c = 0; c < layout->n_carriers; c += LANES) {
        const combiner *w = it->combiners + c / LANES;
        decided *d = it->decisions + c / LANES;
        vc z[2][MOST_TX], x[MOST_TX];
        vf variance[MOST_TX];
        EACH(i, rows) {
            const float *y = it->cells + 2 * ((s + i) * layout->width + c);
            match(n, senders, w, y, it->stride, it->phasors[i][c / LANES], z[i]);
        }
        vc covariance = czero();
        vi counts = decide_data(kind, it, s, c, z, x, variance, &covariance);
        vi is_data = (load(layout->is_data + c) > 0) & -(bits || it->sent);
        vi is_known = ~is_data & (LANE_INDEX < (int)(layout->n_carriers - c));
        vc product = czero();
        EACH(i, rows)
        EACH(t, senders) {
            int from = kind == SDR_ALAMOUTI ? i ^ t : t;
            vc cell = x[from];
            if (kind == SDR_ALAMOUTI && t)
                cell = i ? conjugate(cell) : (vc){-cell.re, cell.im};
            vc known = {splat(1), splat(0)};
            if (t)
                known = known_of_second(second_sender, c, symbol + i);
            d->mean[i][t] = cchoose(is_data, cell, cchoose(is_known, known, czero()));
            d->variance[i][t] = only(is_data, variance[from]);
            product = add_correlation(product, z[i][t], d->mean[i][t]);
        }
        d->covariance = cchoose(is_data, covariance, czero());
        if (kind == SDR_MMSE && !decides_jointly(kind, it))
            counts &= d->is_sound;
        d->weight = only(is_known | (is_data & counts), splat(1));
        vf k = load(layout->frequencies + c) - (float)layout->mean_frequency;
        sums.plain = cadd(sums.plain, product);
        sums.first = cadd(sums.first, cscale(product, k));
        sums.second = cadd(sums.second, cscale(product, k * k));
    }
    return sums;
}

/* The slope is measured about the middle of the received power, where it is independent of the
 * phase. The phase then allows for what the slope's correction does there. */
INLINE void correct_loops(const matches *sums, ofdm_channel *common)
{
    float re = lane_sum(sums->plain.re);
    float im = lane_sum(sums->plain.im);
    double size = sqrt((double)re * re + (double)im * im);
    if (!(size > 1e-20))
        return;
    vc turn = {splat((float)(re / size)), splat((float)(im / size))};
    vc first = fused_mulc(sums->first, turn);
    double middle = lane_sum(first.re) / size;
    double spread = lane_sum(fused_mulc(sums->second, turn).re) - middle * middle * size;
    double slope = common->slope.angle;
    if (spread > 1e-3 * size)
        correct(&common->slope, 2 * lane_sum(first.im), 2 * spread);
    double error = atan2f(im, re) - (common->slope.angle - slope) * middle;
    correct(&common->phase, 2 * size * error, 2 * size);
}

/* For a tracker of H, with x the decisions in row i and C their covariance. The expectation of
 * (y - H x) x^H goes into the gradients, and y becomes y - H x + first_h x. What the decisions'
 * doubt adds to the noise, H C H^H, goes into the moments. */
INLINE void take_out_fading(int n, int senders, const burst *it, size_t c, int i, vc *y)
{
    size_t width = it->layout->width;
    const decided *d = it->decisions + c / LANES;
    const vc *x = d->mean[i];
    matrix h, first_h, doubt; /* The last is H C. */
    load_matrix(it->h, n, senders, width, c, &h);
    load_matrix(it->first_h, n, senders, width, c, &first_h);
    EACH(r, n) {
        EACH(t, senders) y[r] = csub(y[r], fused_mul(h.at[r][t], x[t]));
        EACH(t, senders) {
            doubt.at[r][t] = cscale(h.at[r][t], d->variance[i][t]);
            if (senders == 2) {
                vc covariance = t ? conjugate(d->covariance) : d->covariance;
                doubt.at[r][t] = add_product(doubt.at[r][t], h.at[r][1 - t], covariance);
            }
            float *sum = it->gradients + 2 * (size_t)(r * senders + t) * width + c;
            vc step = csub(fused_mulc(y[r], x[t]), doubt.at[r][t]);
            store(sum, load(sum) + step.re);
            store(sum + width, load(sum + width) + step.im);
        }
        EACH(t, senders) y[r] = add_product(y[r], first_h.at[r][t], x[t]);
        EACH(j, r + 1) {
            vc sum = load_packed(it->moments + c, senders + n, width, senders + r, senders + j);
            EACH(t, senders)
            sum = add_correlation(sum, cscale(doubt.at[r][t], d->weight), h.at[j][t]);
            store_packed(it->moments + c, senders + n, width, senders + r, senders + j, sum);
        }
    }
}

/* Adds row i of the block from s on to the moments. A soft decision adds its variance too. */
INLINE void add_moments(int n, int senders, const burst *it, size_t s, int i)
{
    size_t width = it->layout->width;
    int size = senders + n;
    for (size_t c = 0; c < it->layout->n_carriers; c += LANES) {
        const decided *d = it->decisions + c / LANES;
        float *moments = it->moments + c;
        vc v[MOST_TX + MOST_RX];
        EACH(t, senders) v[t] = d->mean[i][t];
        EACH(r, n) {
            const float *y = it->cells + (size_t)r * it->stride + 2 * ((s + i) * width + c);
            v[senders + r] = fused_mulc(load_complex(y), it->phasors[0][c / LANES]);
        }
        if (it->h)
            take_out_fading(n, senders, it, c, i, v + senders);
        EACH(row, size) {
            vc weighted = cscale(v[row], d->weight);
            EACH(j, row + 1) {
                vc sum = add_correlation(load_packed(moments, size, width, row, j), weighted, v[j]);
                if (j == row && row < senders && !it->h)
                    sum.re += d->variance[i][row % MOST_TX] * d->weight;
                store_packed(moments, size, width, row, j, sum);
            }
        }
        float *count = moments + (size_t)(size * size) * width;
        store(count, load(count) + d->weight);
    }
}

/* With g the smoothed gradient, H += alpha g and trend += beta g. H then moves on by `rows`. */
static void follow_fading(size_t pairs, const burst *it, int rows)
{
    size_t width = it->layout->width;
    float alpha = it->loops->alpha;
    float beta = alpha * alpha / (2 - alpha); /* This is Benedict and Bordner's choice. */
    for (size_t pair = 0; pair < pairs; pair++)
        for (size_t first = 0; first < it->layout->n_carriers; first += TILE) {
            const float *basis = it->loops->basis + first / TILE * TILE_FLOATS;
            size_t count = min_size(TILE, it->layout->n_carriers - first);
            size_t order = min_size((size_t)it->orders[first / TILE] + SPARE_ORDERS, count);
            tile values, coefficients;
            const float *gradient = it->gradients + 2 * pair * width + first;
            memcpy(values.re, gradient, count * sizeof *gradient);
            memcpy(values.im, gradient + width, count * sizeof *gradient);
            project(&values, count, basis + TILE * TILE, order, &coefficients);
            project(&coefficients, order, basis, count, &values);
            for (size_t c = 0; c < count; c += LANES) {
                size_t at = 2 * (pair * width + first + c);
                vc step = {load(values.re + c), load(values.im + c)};
                vc trend = cadd(load_complex(it->trend + at), cscale(step, splat(beta)));
                vc h = cadd(load_complex(it->h + at), cscale(step, splat(alpha)));
                h = cadd(h, cscale(trend, splat((float)rows)));
                store_complex(it->trend + at, (vc){vclamp(trend.re, 1e3f), vclamp(trend.im, 1e3f)});
                store_complex(it->h + at, (vc){vclamp(h.re, 1e4f), vclamp(h.im, 1e4f)});
            }
        }
    memset(it->gradients, 0, 2 * pairs * width * sizeof(float));
}

INLINE void predict_loops(const burst *it)
{
    predict(&it->common->phase, it->loops->process_noise);
    predict(&it->common->slope, it->loops->process_noise + 2);
    if (fabs(it->common->phase.angle) > M_PI)
        it->common->phase.angle = remainder(it->common->phase.angle, 2 * M_PI);
    it->common->next_symbol++;
}

INLINE void write_rotation(const burst *it, float *rotation)
{
    double slope = it->common->slope.angle;
    rotation[0] = (float)(it->common->phase.angle - slope * it->layout->mean_frequency);
    rotation[1] = (float)slope;
}

/* The rows from `first` to `end` take the correction that the last of them has had. Those before
 * the last block, of so many rows, were only predicted, and take their share of it. */
INLINE void spread_correction(const burst *it, size_t first, size_t end, size_t rows)
{
    float corrected[2];
    write_rotation(it, corrected);
    for (int part = 0; part < 2; part++) {
        float change = corrected[part] - it->rotations[2 * (end - 1) + part];
        for (size_t s = first; s < end; s++) {
            float share = s + rows >= end ? 1 : (float)(s + 1 - first) / (float)(end - first);
            it->rotations[2 * s + part] += change * share;
        }
    }
}

INLINE void track_burst(int n, int kind, const burst *given)
{
    /* No store can alias these copies, so their fields stay in registers. */
    const ofdm_layout layout = *given->layout;
    const ofdm_segment segment = *given->segment;
    burst copy = *given;
    copy.layout = &layout;
    copy.segment = &segment;
    const burst *it = &copy;
    int senders = senders_of(kind);
    size_t rows = (size_t)rows_of_block(kind);
    size_t n_symbols = (size_t)it->segment->n_symbols;
    size_t h_floats = 2 * (size_t)(n * senders) * it->layout->width;
    size_t uncorrected = 0;
    while (it->common->next_symbol < it->segment->first_symbol)
        predict_loops(it);
    for (size_t s = 0; s < n_symbols; s += rows) {
        size_t end = min_size(s + rows, n_symbols);
        for (size_t row = s; row < end; row++) {
            predict_loops(it);
            write_rotation(it, it->rotations + 2 * row);
            if (it->h)
                memcpy(it->h_rows + row * h_floats, it->h, h_floats * sizeof *it->h);
        }
        if (end - s < rows || (it->is_decimated && s % DECIMATION))
            continue;
        if (!s || it->h) {
            make_combiners(n, kind, &layout, it->h ? it->h : it->first_h, 1, it->noise,
                           it->combiners);
            if (kind == SDR_MMSE)
                judge_decisions(it);
        }
        const float *rotation = it->rotations + 2 * s;
        for (size_t i = 0; i < rows; i++)
            make_phasors(it->layout, rotation[2 * i], rotation[2 * i + 1], it->phasors[i]);
        matches sums = decide_block(n, kind, it, s);
        correct_loops(&sums, it->common);
        spread_correction(it, uncorrected, end, rows);
        uncorrected = end;
        for (size_t i = 0; i < rows && it->adds_moments; i++) {
            make_phasors(it->layout, rotation[2 * i], rotation[2 * i + 1], it->phasors[0]);
            add_moments(n, senders, it, s, (int)i);
        }
        if (it->h)
            follow_fading((size_t)(n * senders), given, (int)rows);
    }
}

INLINE void sum_known(int n, int senders, const struct sdr_mimo_grid *grid,
                      const float *second_sender, float *moments)
{
    size_t width = grid->layout->width;
    int size = senders + n;
    const float *cells = grid->cells;
    for (const ofdm_segment *it = grid->segments; it < grid->segments + grid->n_bursts; it++) {
        for (size_t c = 0; c < width; c += LANES) {
            vc sums[MOST_TX + MOST_RX][MOST_TX + MOST_RX] = {0};
            vf used = only(LANE_INDEX < (int)grid->layout->n_carriers - (int)c, splat(1));
            for (int64_t s = 0; s < it->n_symbols; s++) {
                vc v[MOST_TX + MOST_RX] = {{used, splat(0)}};
                v[1] = known_of_second(second_sender, c, it->first_symbol + s);
                EACH(r, n)
                v[senders + r] = load_complex(cells + 2 * ((r * grid->n_rows + s) * width + c));
                EACH(i, size)
                EACH(j, i + 1) sums[i][j] = add_correlation(sums[i][j], v[i], v[j]);
            }
            EACH(i, size)
            EACH(j, i + 1) store_packed(moments + c, size, width, i, j, sums[i][j]);
            store(moments + (size_t)(size * size) * width + c, used * (float)it->n_symbols);
        }
        cells += 2 * (size_t)it->n_symbols * width;
        moments += (size_t)(size * size + 1) * width;
    }
}

void sdr_mimo_moments(const struct sdr_mimo_grid *grid, size_t n_tx, const sdr_mimo_loops *loops,
                      float *moments)
{
    if (n_tx == 1)
        WITH_ANTENNAS(grid->n_rx, sum_known, 1, grid, loops->second_sender, moments);
    else
        WITH_ANTENNAS(grid->n_rx, sum_known, 2, grid, loops->second_sender, moments);
}

void sdr_mimo_track(const struct sdr_mimo_grid *grid, int method, const sdr_mimo_loops *loops,
                    const float *sent, const uint8_t *is_decimated,
                    const struct sdr_mimo_channels *before, float *work,
                    const struct sdr_mimo_channels *after, float *rotations, float *h_rows)
{
    const ofdm_layout *layout = grid->layout;
    size_t width = layout->width;
    size_t n = grid->n_rx;
    size_t senders = (size_t)senders_of(method);
    size_t h_floats = 2 * n * senders * width;
    size_t moment_floats = ((n + senders) * (n + senders) + 1) * width;
    burst it = {.layout = layout, .loops = loops, .stride = 2 * grid->n_rows * width};
    it.adds_moments = after->moments != before->moments;
    it.combiners = aligned(work);
    it.decisions = (decided *)(it.combiners + width / LANES);
    it.phasors[0] = (vc *)(it.decisions + width / LANES);
    it.phasors[1] = it.phasors[0] + width / LANES + ABREAST;
    it.gradients = memset(it.phasors[1] + width / LANES + ABREAST, 0, h_floats * sizeof *work);
    size_t row = 0;
    for (size_t b = 0; b < grid->n_bursts; row += (size_t)grid->segments[b++].n_symbols) {
        it.segment = grid->segments + b;
        it.cells = grid->cells + 2 * row * width;
        it.sent = sent ? sent + 2 * row * width : NULL;
        it.first_h = before->h + b * h_floats;
        it.noise = before->noise + 2 * b * n * n * width;
        it.orders = before->orders + b * ((layout->n_carriers + TILE - 1) / TILE);
        it.is_decimated = is_decimated && is_decimated[b];
        it.rotations = rotations + 2 * row;
        it.common = memcpy(after->common + b, before->common + b, sizeof *it.common);
        it.common->is_fading = loops->alpha != 0;
        if (it.adds_moments)
            it.moments = memcpy(after->moments + b * moment_floats,
                                before->moments + b * moment_floats, moment_floats * sizeof *work);
        if (loops->alpha) {
            it.h = memcpy(after->h + b * h_floats, it.first_h, h_floats * sizeof *work);
            it.trend = memcpy(after->trend + b * h_floats, before->trend + b * h_floats,
                              h_floats * sizeof *work);
            it.h_rows = h_rows + row * h_floats;
        }
        WITH_METHOD(n, method, track_burst, &it);
    }
}
