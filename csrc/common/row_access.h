/* Reaching the rows of an sdr_rows. A complex row is read as floats, two for each item. */

#include "rows.h"

INLINE size_t row_length(const sdr_rows *rows, size_t r)
{
    return (size_t)rows->lengths[rows->count == 1 ? 0 : r];
}

INLINE void *row_at(const sdr_rows *rows, size_t r)
{
    return (char *)rows->values + (size_t)rows->starts[rows->count == 1 ? 0 : r] * rows->item_bytes;
}
