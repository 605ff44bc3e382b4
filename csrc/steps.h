/* Finding the steps in a level that is seen through noise, by the Viterbi algorithm. */

/* The level is one of n_states, a multiple of 16 up to 256, and may start at any. Each item of a
 * row of `observations` is an int32 o, under which state s has a log-likelihood of table[o + s].
 * Before every drift_period-th item, the level may move to a neighbouring state for `drift_cost`.
 * Before any, it may step to any state for `step_cost`, which is above that.
 *
 * Fills the row of `steps` with an int16 for each item: by how many states the likeliest path steps
 * before it. Rows have under 2^23 items, and `work` has 2 int32 for each item of the longest.
 * It keeps no state and allocates nothing. Its results are the same at every level. */
void sdr_find_steps(const sdr_rows *observations, const float *table, size_t n_states,
                    size_t drift_period, float drift_cost, float step_cost, int32_t *work,
                    const sdr_rows *steps);
