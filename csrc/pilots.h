/* The places of a single-carrier burst's symbols. It opens with n_preamble known ones. Then each
 * `run` data symbols are followed by a pilot, so that data symbol i lies at
 * n_preamble + i + i / run. Needs run >= 1. An output must not overlap an input. */

/* Row r of `bursts` gets row r of `data` in the data's places, and the symbols of `known` in the
 * others. It must end with its last data symbol, and `known` must be as long. All are complex. */
void sdr_insert_pilots(const sdr_rows *data, const float *known, size_t n_preamble, size_t run,
                       const sdr_rows *bursts);

/* Fills row r of `data` with the data symbols of row r of `bursts`, from number firsts[r] on.
 * The burst must hold them all. Items may be of any one size. */
void sdr_remove_pilots(const sdr_rows *bursts, const int64_t *firsts, size_t n_preamble, size_t run,
                       const sdr_rows *data);
