/* Closes a file that level_begin.h opened. */
#if SDR_LEVEL > 0 && defined(__clang__)
#pragma clang attribute pop
#endif
