/* The instruction level that kernels run at: 0 portable, 1 AVX2, 2 AVX-512. */
extern int sdr_level;

/* Returns the highest level that this CPU runs. */
int sdr_best_level(void);

/* Asks the C library to keep freed memory. Otherwise each block's arrays are mapped afresh, and
 * the page faults cost more than the signal processing. Affects the whole process. */
void sdr_keep_freed_memory(void);
