/* AddressSanitizer sees only the ends of an allocation. So for `make sanitize`, arrays are not padded for alignment,
 * and buffers that share an allocation have a guard between them that must not be touched. */
#ifndef POLLSIM_GUARDS_H
#define POLLSIM_GUARDS_H

#ifdef POLLSIM_SANITIZE
#include <sanitizer/asan_interface.h>
enum { ALIGNMENT = 1, GUARD = 64 };
#define set_guard(start) __asan_poison_memory_region(start, GUARD * sizeof(double))
#define lift_guards(start, bytes) __asan_unpoison_memory_region(start, bytes)
#else
enum { ALIGNMENT = 64, GUARD = 0 }; /* a cache line, in bytes; and a number of doubles */
#define set_guard(start) ((void)0)
#define lift_guards(start, bytes) ((void)0)
#endif

#endif
