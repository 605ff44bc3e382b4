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

void sdr_pick_bytes(const uint8_t *x, size_t n_rows, size_t n_in, const int32_t *order,
                    size_t n_out, uint8_t *y)
{
    size_t row = 0;
    for (; row + 4 <= n_rows; row += 4, x += 4 * n_in, y += 4 * n_out) /* four share each index */
        for (size_t k = 0; k < n_out; k++) {
            const uint8_t *from = x + order[k];
            UNROLL
            for (size_t r = 0; r < 4; r++)
                y[r * n_out + k] = from[r * n_in];
        }
    for (; row < n_rows; row++, x += n_in, y += n_out) {
        UNROLL
        for (size_t k = 0; k < n_out; k++)
            y[k] = x[order[k]];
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
