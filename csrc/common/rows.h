/* Rows of any lengths in one flat array: row r is the lengths[r] items from item starts[r] on.
 * Rows may lie in any order, and those that are only read may overlap. Where a kernel takes
 * several of these, an input with just one row stands for that row as often as is needed. */
typedef struct {
    void *values;
    const int64_t *starts, *lengths;
    size_t count, item_bytes;
} sdr_rows;
