int sdr_rows_fit(const sdr_rows *rows, size_t n_items)
{
    int fit = 1;
    for (size_t r = 0; r < rows->count; r++) {
        uint64_t start = (uint64_t)rows->starts[r];
        uint64_t length = (uint64_t)rows->lengths[r];
        fit &= start <= n_items && length <= n_items - start;
    }
    return fit;
}

void sdr_fill_rows(const sdr_rows *x, const sdr_rows *y)
{
    for (size_t r = 0; r < y->count; r++) {
        uint8_t *target = row_at(y, r);
        size_t wanted = row_length(y, r) * y->item_bytes;
        size_t filled = min_size(wanted, row_length(x, r) * x->item_bytes);
        if (!filled) {
            memset(target, 0, wanted);
            continue;
        }
        memcpy(target, row_at(x, r), filled);
        for (; filled < wanted; filled *= 2)
            memcpy(target + filled, target, min_size(filled, wanted - filled));
    }
}

size_t sdr_join_rows(const sdr_rows **parts, size_t n_parts, size_t n_rows, size_t item_bytes,
                     uint8_t *y)
{
    size_t total = 0;
    for (size_t r = 0; r < n_rows; r++) {
        for (size_t part = 0; part < n_parts; part++) {
            size_t bytes = row_length(parts[part], r) * parts[part]->item_bytes;
            if (y && bytes)
                memcpy(y + total, row_at(parts[part], r), bytes);
            total += bytes;
        }
        for (; total & (item_bytes - 1); total++)
            if (y)
                y[total] = 0;
    }
    return total;
}
