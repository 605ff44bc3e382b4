#include <stdlib.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "runtime.h"

int sdr_level;

int sdr_best_level(void)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
        return 2;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return 1;
#endif
    return 0;
}

void sdr_keep_freed_memory(void)
{
#ifdef __GLIBC__
    /* Arrays of up to 8 MiB come from the heap, which keeps up to 32 MiB that has been freed. */
    mallopt(M_MMAP_THRESHOLD, 8 << 20);
    mallopt(M_TRIM_THRESHOLD, 32 << 20);
#endif
}

static _Thread_local const sdr_points *own_points;

const sdr_points *sdr_use_points(const sdr_points *points)
{
    const sdr_points *earlier = own_points;
    own_points = points;
    return earlier;
}

const sdr_points *sdr_points_in_use(void) { return own_points; }
