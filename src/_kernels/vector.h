/* Inner loops that need what Cython cannot spell: run-time dispatch and SIMD reductions. */
#ifndef LCPKIT_VECTOR_H
#define LCPKIT_VECTOR_H

#include <math.h>
#include <stddef.h>

/* Compiles a function once for each instruction set; the loader picks the best. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define LCPKIT_DISPATCHED \
    __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default"), unused))
#else
#define LCPKIT_DISPATCHED
#endif

#endif
