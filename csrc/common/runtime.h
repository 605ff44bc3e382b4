/* The instruction level that kernels run at: 0 portable, 1 AVX2, 2 AVX-512. */
extern int sdr_level;

/* Returns the highest level that this CPU runs. */
int sdr_best_level(void);

/* Asks the C library to keep freed memory. Otherwise each block's arrays are mapped afresh, and
 * the page faults cost more than the signal processing. Affects the whole process. */
void sdr_keep_freed_memory(void);

/* A constellation of `count` complex points, which may lie anywhere. */
typedef struct {
    const float *values;
    size_t count;
    float half_spacing; /* It is half the least distance between two of them. */
} sdr_points;

/* Sets the points that this thread's kernels decide on where `bits` is OWN_POINTS (decide.h), and
 * returns those that were set before. They must last until they are replaced. NULL sets none. */
const sdr_points *sdr_use_points(const sdr_points *points);

/* Returns those points. */
const sdr_points *sdr_points_in_use(void);
