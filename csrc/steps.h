/* Finding sudden changes: steps in a level that is seen through noise, and blanked samples. */

/* The Viterbi algorithm on a level, which is one of n_states, a multiple of 16 up to 256, and may
 * start at any. Each item of a row of `observations` is an int32 o, under which state s has a
 * log-likelihood of table[o + s].
 * Before every drift_period-th item, the level may move to a neighbouring state for `drift_cost`.
 * Before any, it may step to any state for `step_cost`, which is above that.
 *
 * Fills the row of `steps` with an int16 for each item: by how many states the likeliest path steps
 * before it. Rows have under 2^23 items, and `work` has 2 int32 for each item of the longest.
 * It keeps no state and allocates nothing. Its results are the same at every level. */
void sdr_find_steps(const sdr_rows *observations, const float *table, size_t n_states,
                    size_t drift_period, float drift_cost, float step_cost, int32_t *work,
                    const sdr_rows *steps);

/* Finds each run of four or more equal samples in the rows of `samples` (complex), as a blanker
 * leaves them. Writes its row, its first sample there and its length to `runs`, for no more than
 * `most` of them in each row. Returns how many it wrote. */
size_t sdr_find_flat_runs(const sdr_rows *samples, size_t most, int64_t *runs);
