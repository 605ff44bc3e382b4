/* The fixed fields of frames' trailers, which docs/frames.md states. It keeps no state. */

/* Writes 13 floats for each of `count` frames: the magic number, the version, the trailer's length
 * in samples, 13, the start in three parts, five further measurements, and periods[r].
 * `measured` has six rows of `count` values: the starts, and then those five. */
void sdr_trailer_fields(float magic, float version, const double *measured, const int64_t *periods,
                        size_t count, float *fields);
