/* Shared by the two detectors of a repeating preamble. */

/* In place: each item of the rows becomes the sum of `length` from it on. */
INLINE void sum_segments(float *sums, size_t stride, size_t rows, size_t count, size_t length)
{
    for (float *row = sums; row < sums + rows * stride; row += stride)
        for (size_t m = 0; m < count; m += LANES) {
            vf total = load(row + m);
            UNROLL
            for (size_t k = 1; k < length; k++)
                total += load(row + m + k);
            store(row + m, total);
        }
}
