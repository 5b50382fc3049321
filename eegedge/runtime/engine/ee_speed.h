/* The first lines of each of the engine's files. Arduino's cores build for size, which would make the engine several
 * times slower to save a few KB of flash. Define EE_FOR_SIZE to have that all the same. */
#if defined(__OPTIMIZE_SIZE__) && defined(__GNUC__) && !defined(__clang__) && !defined(EE_FOR_SIZE)
#pragma GCC optimize("O2")
#endif

#include <math.h>
#include <string.h>

/* The UNO R4's core builds with -fno-builtin, under which even a copy of four bytes is a call. */
#if defined(__GNUC__) && !defined(memcpy) && !defined(sqrtf)
#define memcpy __builtin_memcpy
#define sqrtf __builtin_sqrtf
#endif
