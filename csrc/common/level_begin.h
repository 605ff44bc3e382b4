/* Opens a file compiled for SDR_LEVEL. System headers come first, so that they keep the default
 * target; kernel sources therefore include none of their own. */
#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#if SDR_LEVEL > 0
#include <immintrin.h>
#elif defined(__x86_64__)
#include <emmintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#if SDR_LEVEL == 2 && defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx512f,avx512bw,avx512dq,avx512vl"), \
                                            min_vector_width(512))), apply_to = function)
#elif SDR_LEVEL == 2
#pragma GCC target("avx512f,avx512bw,avx512dq,avx512vl")
#elif SDR_LEVEL == 1 && defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#elif SDR_LEVEL == 1
#pragma GCC target("avx2,fma")
#endif

#include "simd.h"
#include "row_access.h"
