#include "ofdm_estimate.h"
#include "ofdm_grid.h"

#include "common/fused.h"
#include "common/ofdm_channel.h"
#include "common/posterior.h"

#include "common/antennas.h"

/* Antennas come at unit level, and a noise variance below this is the moments' rounding. */
#define LEAST_NOISE 4e-6f
enum { MARGIN = 16 }; /* A row of errors has so many zeros on each side. */

/* The sums of e e^H for each subcarrier, packed, and then a row of their degrees of freedom. */
typedef struct {
    float *rows;
    size_t stride;
} errors;

INLINE vi used_columns(const ofdm_layout *layout, size_t c)
{
    return LANE_INDEX < (int)layout->n_carriers - (int)c;
}

/* Writes H and the errors. variances[t] gets the mean of item [t][t] of (sum x x^H)^-1. */
INLINE void least_squares(int n, int senders, const ofdm_layout *layout, const float *moments,
                          float *h, errors out, float *variances)
{
    size_t width = layout->width;
    int d = senders + n;
    vf totals[MOST_TX] = {0};
    for (size_t c = 0; c < width; c += LANES) {
        vi used = used_columns(layout, c);
        const float *first = moments + c;
        matrix sent, gains, crossed;
        EACH(i, senders) {
            EACH(j, i + 1) sent.at[i][j] = load_packed(first, d, width, i, j);
            sent.at[i][i].re = choose(used, sent.at[i][i].re, splat(1));
        }
        factors f;
        factorise(senders, &sent, &f);
        EACH(r, n) {
            vc row[MOST_TX];
            EACH(t, senders) {
                crossed.at[r][t] = load_packed(first, d, width, senders + r, t);
                row[t] = conjugate(crossed.at[r][t]);
            }
            solve(senders, &f, row);
            EACH(t, senders) gains.at[r][t] = conjugate(row[t]);
            EACH(j, r + 1) {
                vc error = load_packed(first, d, width, senders + r, senders + j);
                EACH(t, senders) error = csub(error, fused_mulc(gains.at[r][t], crossed.at[j][t]));
                store_packed(out.rows + c, n, out.stride, r, j, error);
            }
        }
        store_matrix(h, n, senders, width, c, &gains);
        vf degrees = load(first + (size_t)(d * d) * width) - (float)senders;
        store(out.rows + (size_t)(n * n) * out.stride + c, only(used, vmax(degrees, splat(0))));
        EACH(t, senders) {
            vc unit[MOST_TX] = {0};
            unit[t].re = splat(1);
            solve(senders, &f, unit);
            totals[t] += only(used, unit[t].re);
        }
    }
    EACH(t, senders) variances[t] = lane_sum(totals[t]) / (float)layout->n_carriers;
}

/* One symbol shows no noise, but h[k - 1] - 2 h[k] + h[k + 1] has six times it. */
static void errors_from_roughness(size_t n, const ofdm_layout *layout, const float *h, errors out)
{
    size_t count = layout->n_carriers;
    for (size_t k = 0; k < count; k++) {
        float bends[MOST_RX][2];
        for (size_t r = 0; r < n; r++)
            for (size_t part = 0; part < 2; part++) {
                const float *row = h + 2 * r * layout->width + part;
                size_t middle = min_size(k ? k : 1, count - 2);
                bends[r][part] = count < 3 ? row[2 * k]
                                           : row[2 * middle - 2] - 2 * row[2 * middle] +
                                                 row[2 * middle + 2];
            }
        /* Neighbours share their noise, so each counts for half a degree of freedom. */
        for (size_t i = 0; i < n; i++)
            for (size_t j = 0; j < n; j++) {
                const float *a = bends[i], *b = bends[j];
                float product = i >= j ? a[0] * b[0] + a[1] * b[1] : b[1] * a[0] - b[0] * a[1];
                out.rows[(i * n + j) * out.stride + k] = product / 12;
            }
        out.rows[n * n * out.stride + k] = 0.5f;
    }
}

/* R from sums of errors, which lie `stride` floats apart. Returns their degrees of freedom. */
INLINE vf covariance_of(int n, const float *sums, size_t stride, matrix *r)
{
    vf degrees = load(sums + (size_t)(n * n) * stride);
    vf share = 1 / vmax(degrees, splat(1e-3f));
    EACH(i, n) {
        EACH(j, i + 1) r->at[i][j] = cscale(load_packed(sums, n, stride, i, j), share);
        r->at[i][i].re = vmax(r->at[i][i].re, splat(0)) + LEAST_NOISE;
        EACH(j, i) r->at[j][i] = conjugate(r->at[i][j]);
    }
    return degrees;
}

/* The negative log-likelihood of new noise, if R is from so many samples: ln det R + the mean of
 * trace(R^-1 R_true), which for a Wishart matrix of this size is n samples / (samples - size). */
INLINE vf surprise_at_new_noise(int n, const matrix *r, vf samples, int size)
{
    factors f;
    factorise(n, r, &f);
    vf determinant = splat(1); /* Cells are limited and noise has a floor, so this stays normal. */
    EACH(i, n) determinant *= vmax(f.pivot[i], splat(LEAST_NOISE));
    return vlog(determinant) + (float)n * (samples + 1) / vmax(samples - (float)size, splat(1e-2f));
}

/* Each row is filtered with (1, 2, 1) / 4, at taps that are so far apart. */
INLINE void blur(size_t n_rows, const ofdm_layout *layout, errors in, size_t apart, errors out)
{
    for (size_t row = 0; row < n_rows; row++)
        for (size_t c = 0; c < layout->width; c += LANES) {
            const float *at = in.rows + row * in.stride + c;
            vf sum = 0.25f * (load(at - apart) + load(at + apart)) + 0.5f * load(at);
            store(out.rows + row * out.stride + c, only(used_columns(layout, c), sum));
        }
}

/* Writes the R that serves best, and returns its cost. It changes both sets of errors. */
INLINE float choose_noise(int n, const ofdm_layout *layout, errors now, errors spare, float *noise)
{
    size_t width = layout->width;
    size_t n_rows = (size_t)(n * n + 1);
    float totals[(MOST_RX * MOST_RX + 1) * LANES];
    for (size_t row = 0; row < n_rows; row++) {
        vf total = splat(0);
        for (size_t c = 0; c < width; c += LANES)
            total += load(now.rows + row * now.stride + c);
        store(totals + row * LANES, splat(lane_sum(total)));
    }
    matrix full, diagonal = {0};
    vf samples = covariance_of(n, totals, LANES, &full);
    EACH(i, n) diagonal.at[i][i] = full.at[i][i];
    float uncorrelated = surprise_at_new_noise(n, &diagonal, samples, 1)[0];
    float least = fminf(surprise_at_new_noise(n, &full, samples, n)[0], uncorrelated);
    for (size_t c = 0; c < width; c += LANES)
        store_matrix(noise, n, n, width, c, least < uncorrelated ? &full : &diagonal);
    /* After each blur, an average is worth so many subcarriers. */
    static const float worth[] = {1, 2.67f, 5.82f, 11.9f, 23.9f};
    for (size_t level = 0; level < sizeof worth / sizeof *worth; level++) {
        if (level) {
            errors before = now;
            blur(n_rows, layout, before, (size_t)1 << (level - 1), now = spare);
            spare = before;
        }
        vf total = splat(0);
        for (size_t c = 0; c < width; c += LANES) {
            samples = covariance_of(n, now.rows + c, now.stride, &full) * worth[level];
            total += only(used_columns(layout, c), surprise_at_new_noise(n, &full, samples, n));
        }
        float cost = lane_sum(total) / (float)layout->n_carriers;
        if (cost < least) {
            least = cost;
            for (size_t c = 0; c < width; c += LANES) {
                covariance_of(n, now.rows + c, now.stride, &full);
                store_matrix(noise, n, n, width, c, &full);
            }
        }
    }
    return least;
}

/* The mean of R^-1 over a tile's columns, in every lane. */
INLINE void mean_inverse(int n, const ofdm_layout *layout, const float *noise, size_t first,
                         size_t count, matrix *mean)
{
    matrix total = {0};
    for (size_t c = first; c < first + count; c += LANES) {
        matrix r;
        factors f;
        load_matrix(noise, n, n, layout->width, c, &r);
        factorise(n, &r, &f);
        EACH(j, n) {
            vc column[MOST_RX] = {0};
            column[j].re = only(used_columns(layout, c), splat(1 / (float)count));
            solve(n, &f, column);
            EACH(i, n) total.at[i][j] = cadd(total.at[i][j], column[i]);
        }
    }
    EACH(i, n)
    EACH(j, n) {
        vc sum = total.at[i][j];
        mean->at[i][j] = (vc){splat(lane_sum(sum.re)), splat(lane_sum(sum.im))};
    }
}

/* All the pairs keep the same functions. So an interferer's part of H's error keeps its direction,
 * and is nulled with the interferer. Returns how many are kept. */
INLINE size_t smooth_tile(int n, int senders, const ofdm_layout *layout, size_t first,
                          const float *basis, const float *noise, const float *variances, float *h)
{
    size_t count = min_size(TILE, layout->n_carriers - first);
    tile coefficients[MOST_RX * MOST_TX], values;
    for (int pair = 0; pair < n * senders; pair++) {
        for (size_t c = 0; c < count; c += LANES) {
            vc gain = load_complex(h + 2 * ((size_t)pair * layout->width + first + c));
            store(values.re + c, gain.re);
            store(values.im + c, gain.im);
        }
        project(&values, count, basis + TILE * TILE, count, coefficients + pair);
    }
    matrix inverse;
    mean_inverse(n, layout, noise, first, count, &inverse);
    float evidence[TILE];
    for (size_t j = 0; j < count; j += LANES) {
        vf total = splat(0);
        EACH(t, senders) {
            vc v[MOST_RX];
            EACH(r, n) {
                const tile *own = coefficients + r * senders + t;
                v[r] = (vc){load(own->re + j), load(own->im + j)};
            }
            EACH(r, n) {
                vc weighted = czero();
                EACH(i, n) weighted = add_product(weighted, inverse.at[r][i], v[i]);
                total += fused_mulc(weighted, v[r]).re * (1 / variances[t]);
            }
        }
        store(evidence + j, total);
    }
    size_t order = count;
    float loss = 0, least_loss = 0; /* It is that of leaving out the functions from j on. */
    for (size_t j = count - 1; j > 0; j--) {
        loss += evidence[j] - (float)(2 * n * senders);
        if (loss < least_loss) {
            least_loss = loss;
            order = j;
        }
    }
    for (int pair = 0; pair < n * senders; pair++) {
        project(coefficients + pair, order, basis, count, &values);
        for (size_t c = 0; c < count; c += LANES)
            store_complex(h + 2 * ((size_t)pair * layout->width + first + c),
                          (vc){load(values.re + c), load(values.im + c)});
    }
    return order;
}

/* Writes each antenna's mean signal and noise. Returns the mean of trace(H^H R^-1 H). */
INLINE float summarise(int n, int senders, const ofdm_layout *layout, const float *h,
                       const float *noise, float *levels)
{
    vf signals[MOST_RX] = {0}, noises[MOST_RX] = {0};
    vf snr = splat(0);
    for (size_t c = 0; c < layout->n_carriers; c += LANES) {
        vi used = used_columns(layout, c);
        matrix gains, r;
        factors f;
        load_matrix(h, n, senders, layout->width, c, &gains);
        load_matrix(noise, n, n, layout->width, c, &r);
        factorise(n, &r, &f);
        EACH(i, n) noises[i] += only(used, r.at[i][i].re);
        EACH(t, senders) {
            vc column[MOST_RX];
            EACH(i, n) column[i] = gains.at[i][t];
            EACH(i, n) signals[i] += fused_power(column[i]);
            decorrelate(n, &f, column);
            EACH(i, n) snr += only(used, fused_power(column[i]) * f.inverse_pivot[i]);
        }
    }
    float share = 1 / (float)layout->n_carriers;
    EACH(i, n) {
        levels[2 * i] = lane_sum(signals[i]) * share;
        levels[2 * i + 1] = lane_sum(noises[i]) * share;
    }
    return lane_sum(snr) * share;
}

INLINE void fit(int n, int senders, const ofdm_layout *layout, size_t n_bursts, const float *basis,
                float *work, const struct sdr_mimo_channels *channels)
{
    size_t width = layout->width;
    size_t n_tiles = (layout->n_carriers + TILE - 1) / TILE;
    size_t stride = width + 2 * MARGIN;
    size_t set_floats = (size_t)(n * n + 1) * stride;
    float *rows = memset(aligned(work), 0, 2 * set_floats * sizeof *work);
    errors first = {rows + MARGIN, stride};
    errors second = {first.rows + set_floats, stride};
    for (size_t b = 0; b < n_bursts; b++) {
        size_t moment_rows = (size_t)((n + senders) * (n + senders) + 1);
        const float *moments = channels->moments + b * moment_rows * width;
        float *h = channels->h + 2 * b * (size_t)(n * senders) * width;
        float *noise = channels->noise + 2 * b * (size_t)(n * n) * width;
        float variances[MOST_TX];
        least_squares(n, senders, layout, moments, h, first, variances);
        float n_symbols = moments[(moment_rows - 1) * width];
        if (senders == 1 && n_symbols < 1.5f)
            errors_from_roughness((size_t)n, layout, h, first);
        channels->log_noise[b] = choose_noise(n, layout, first, second, noise) / (float)n;
        for (size_t i = 0; i < n_tiles; i++) {
            size_t order = TILE;
            if (basis)
                order = smooth_tile(n, senders, layout, i * TILE, basis + i * TILE_FLOATS, noise,
                                    variances, h);
            channels->orders[b * n_tiles + i] = (int32_t)order;
        }
        float *levels = channels->levels + 2 * b * (size_t)n;
        channels->common[b].mean_snr = summarise(n, senders, layout, h, noise, levels);
    }
}

void sdr_mimo_fit(const ofdm_layout *layout, size_t n_rx, size_t n_tx, size_t n_bursts,
                  const float *basis, float *work, const struct sdr_mimo_channels *channels)
{
    if (n_tx == 1)
        WITH_ANTENNAS(n_rx, fit, 1, layout, n_bursts, basis, work, channels);
    else
        WITH_ANTENNAS(n_rx, fit, 2, layout, n_bursts, basis, work, channels);
}
