/* Making samples safe for a DAC. The kernel keeps no state and allocates nothing. */

/* y = x * gain for n complex samples, with each part limited to +-1 and no zero negative. A sample
 * with a part that is not finite or is beyond 1e15 becomes 0, and so does a part below 1e-15.
 * counts[0] = the samples that were limited, and counts[1] = those that were not finite or too
 * large. Returns the largest part's size before limiting. Needs n < 2^23 and gain < 1e15.
 * y may be x. */
float sdr_fit_to_dac(const float *x, size_t n, float gain, float *y, int64_t *counts);
