#if SDR_LEVEL > 0 && defined(__clang__)
#pragma clang attribute pop
#endif
