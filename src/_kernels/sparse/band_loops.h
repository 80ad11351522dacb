/* The vectorised loop of check.pyx. */
#include "vector.h"

/* w = Mz + q and each row's scaled size, for all rows of a tridiagonal M but the two ends. */
LCPKIT_DISPATCHED static void lcpkit_evaluate_bands(ptrdiff_t n, const double *bands,
                                                    const double *z, const double *q,
                                                    const double *scale, double *LCPKIT_ONLY w,
                                                    double *LCPKIT_ONLY size) {
#pragma omp simd
    for (ptrdiff_t i = 1; i < n - 1; i++) {
        double left = bands[3 * i - 1] * z[i - 1], own = bands[3 * i] * z[i];
        double right = bands[3 * i + 1] * z[i + 1];
        w[i] = left + own + right + q[i];
        size[i] = (fabs(left) + fabs(own) + fabs(right) + fabs(q[i])) * scale[i];
    }
}
