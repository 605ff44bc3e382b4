/* Reaching the records of ofdm_estimate.h, and the basis that a channel is smoothed in. */

typedef struct sdr_ofdm_layout ofdm_layout;
typedef struct sdr_ofdm_segment ofdm_segment;
typedef struct sdr_ofdm_channel ofdm_channel;
typedef struct sdr_ofdm_residuals ofdm_residuals;

enum { SUM_RE, SUM_IM, SUM_ENERGY, SUM_ERROR, SUMS };
/* Where each part of a channel starts, in rows of `width` floats. */
enum { H = 0, NOISE = 2, TOTALS = 3, ENVELOPE = TOTALS + SUMS, TREND, CHANNEL_ROWS = TREND + 2 };
enum { TILE = 64, TILE_FLOATS = 2 * TILE * TILE };

INLINE size_t channel_bytes(size_t width)
{
    return sizeof(ofdm_channel) + CHANNEL_ROWS * width * sizeof(float);
}

INLINE ofdm_channel *channel_at(const ofdm_channel *channels, size_t b, size_t width)
{
    return (ofdm_channel *)((const char *)channels + b * channel_bytes(width));
}

/* Copies burst b's channel to its place in `result`, and returns that copy. */
INLINE ofdm_channel *copy_channel(const ofdm_channel *channels, size_t b, size_t width,
                                  ofdm_channel *result)
{
    return memcpy(channel_at(result, b, width), channel_at(channels, b, width),
                  channel_bytes(width));
}

INLINE float *part_of(const ofdm_channel *channel, size_t part, size_t width)
{
    return (float *)(channel + 1) + part * width;
}

INLINE ofdm_residuals *residuals_at(const ofdm_residuals *residuals, size_t b, size_t width)
{
    size_t bytes = sizeof *residuals + SUMS * width * sizeof(float);
    return (ofdm_residuals *)((const char *)residuals + b * bytes);
}

INLINE float *sums_of(const ofdm_residuals *residuals) { return (float *)(residuals + 1); }

INLINE vf only(vi mask, vf x) { return (vf)(mask & (vi)x); }

typedef struct {
    float re[TILE], im[TILE];
} __attribute__((aligned(64))) tile;

INLINE vc term(const tile *x, size_t i, const float *matrix)
{
    return cscale((vc){splat(x->re[i]), splat(x->im[i])}, load(matrix + i * TILE));
}

/* y[j] = the sum over i < n_in of x[i] * matrix[i][j], for j < n_out and up to a whole vector. */
INLINE void project(const tile *x, size_t n_in, const float *matrix, size_t n_out, tile *y)
{
    for (size_t j = 0; j < n_out; j += LANES) {
        /* There are two sums, since one would wait for each addition. */
        vc even = {splat(0), splat(0)};
        vc odd = even;
        size_t i = 0;
        for (; i + 1 < n_in; i += 2) {
            even = cadd(even, term(x, i, matrix + j));
            odd = cadd(odd, term(x, i + 1, matrix + j));
        }
        even = cadd(even, i < n_in ? cadd(odd, term(x, i, matrix + j)) : odd);
        store(y->re + j, even.re);
        store(y->im + j, even.im);
    }
}
