enum { SYMBOL_BYTES = 2 * sizeof(float) };

void sdr_insert_pilots(const sdr_rows *data, const float *known, size_t n_preamble, size_t run,
                       const sdr_rows *bursts)
{
    for (size_t r = 0; r < bursts->count; r++) {
        const float *symbols = row_at(data, r);
        float *burst = row_at(bursts, r);
        size_t n = row_length(data, r);
        memcpy(burst, known, n_preamble * SYMBOL_BYTES);
        for (size_t i = 0, place = n_preamble; i < n; i += run, place += run + 1) {
            if (i)
                memcpy(burst + 2 * (place - 1), known + 2 * (place - 1), SYMBOL_BYTES);
            memcpy(burst + 2 * place, symbols + 2 * i, min_size(run, n - i) * SYMBOL_BYTES);
        }
    }
}

void sdr_remove_pilots(const sdr_rows *bursts, const int64_t *firsts, size_t n_preamble, size_t run,
                       const sdr_rows *data)
{
    size_t size = data->item_bytes;
    for (size_t r = 0; r < data->count; r++) {
        const char *burst = row_at(bursts, r);
        char *items = row_at(data, r);
        size_t n = row_length(data, r);
        size_t first = (size_t)firsts[r];
        size_t place = n_preamble + first + first / run;
        for (size_t i = 0, count = run - first % run; i < n; count = run) {
            memcpy(items + i * size, burst + place * size, min_size(count, n - i) * size);
            i += count;
            place += count + 1;
        }
    }
}
