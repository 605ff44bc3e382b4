void sdr_crc32_rows(const uint8_t *rows, size_t n_rows, size_t stride, size_t n,
                    const uint32_t *tables, uint32_t *crcs)
{
    for (size_t row = 0; row < n_rows; row++, rows += stride) {
        uint32_t crc = ~0u;
        size_t k = 0;
        for (; k + 8 <= n; k += 8) {
            uint32_t next = 0;
            UNROLL
            for (int i = 7; i >= 0; i--)
                next ^= tables[256 * (7 - i) + (rows[k + i] ^ (i < 4 ? crc >> 8 * i & 255 : 0))];
            crc = next;
        }
        for (; k < n; k++)
            crc = crc >> 8 ^ tables[(crc ^ rows[k]) & 255];
        crcs[row] = ~crc;
    }
}

enum { PICKED_TOGETHER = 4, PICK_CHUNK = 1024 };

/* Four rows as the bytes of one row of words, so that each scattered load serves them all. */
static void pick_four_rows(const uint8_t *restrict x, size_t n_in, const int32_t *restrict order,
                           size_t n_out, uint32_t *restrict words, uint8_t *restrict y)
{
    for (size_t k = 0; k < n_in; k++)
        words[k] =
            x[k] | x[n_in + k] << 8 | x[2 * n_in + k] << 16 | (uint32_t)x[3 * n_in + k] << 24;
    for (size_t first = 0; first < n_out; first += PICK_CHUNK) {
        size_t count = min_size(PICK_CHUNK, n_out - first);
        uint32_t picked[PICK_CHUNK];
        UNROLL
        for (size_t k = 0; k < count; k++)
            picked[k] = words[order[first + k]];
        UNROLL
        for (size_t r = 0; r < PICKED_TOGETHER; r++)
            for (size_t k = 0; k < count; k++)
                y[r * n_out + first + k] = (uint8_t)(picked[k] >> 8 * r);
    }
}

void sdr_pick_bytes(const uint8_t *x, size_t n_rows, size_t n_in, const int32_t *order,
                    size_t n_out, uint32_t *work, uint8_t *y)
{
    size_t row = 0;
    for (; row + PICKED_TOGETHER <= n_rows; row += PICKED_TOGETHER)
        pick_four_rows(x + row * n_in, n_in, order, n_out, work, y + row * n_out);
    for (; row < n_rows; row++) {
        UNROLL
        for (size_t k = 0; k < n_out; k++)
            y[row * n_out + k] = x[row * n_in + (size_t)order[k]];
    }
}

void sdr_pick_floats(const float *x, size_t n_rows, size_t n_in, const int32_t *order,
                     size_t n_out, float *y)
{
    for (size_t row = 0; row < n_rows; row++, x += n_in, y += n_out) {
        UNROLL
        for (size_t k = 0; k < n_out; k++)
            y[k] = x[order[k]];
    }
}

void sdr_quantise(const float *soft, size_t n_rows, size_t n, float mean_size, int8_t *y)
{
    for (size_t row = 0; row < n_rows; row++, soft += n, y += n) {
        vf total = splat(0);
        for (size_t k = 0; k < n; k += LANES)
            total += vabs(load_some(soft + k, n - k));
        float scale = mean_size * (float)n / fmaxf(lane_sum(total), 1e-25f);
        for (size_t k = 0; k < n; k++) {
            float scaled = soft[k] * scale;
            scaled = scaled < 127 ? scaled : 127;
            scaled = scaled > -127 ? scaled : -127;
            y[k] = (int8_t)(int32_t)(scaled + copysignf(0.5f, scaled));
        }
    }
}
