/* The vectorised loops of verdict.pyx. */
#include "common/vector.h"

#define LCPKIT_MIN(a, b) ((a) < (b) ? (a) : (b))

/* w = Mz + q and each row's size, for all rows of a tridiagonal M but the two ends. */
LCPKIT_DISPATCHED static void lcpkit_evaluate_bands(ptrdiff_t n, const double *bands,
                                                    const double *z, const double *q,
                                                    double *LCPKIT_ONLY w,
                                                    double *LCPKIT_ONLY size) {
#pragma omp simd
    for (ptrdiff_t i = 1; i < n - 1; i++) {
        double left = bands[3 * i - 1] * z[i - 1], own = bands[3 * i] * z[i];
        double right = bands[3 * i + 1] * z[i + 1];
        w[i] = left + own + right + q[i];
        size[i] = fabs(left) + fabs(own) + fabs(right) + fabs(q[i]);
    }
}

/* How far w is on the side that z does not allow; negative where it is slack. */
static inline double lcpkit_excess(double z, double lower, double upper, double w) {
    return LCPKIT_MAX(upper - z > 0 ? -w : -INFINITY, z - lower > 0 ? w : -INFINITY);
}

LCPKIT_DISPATCHED static void lcpkit_find_excess(ptrdiff_t length, const double *z,
                                                 const double *lower, const double *upper,
                                                 const double *w, double *LCPKIT_ONLY out) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < length; i++) out[i] = lcpkit_excess(z[i], lower[i], upper[i], w[i]);
}

/* 0 if z is in its box, only rounding violates a row, no q is under `faint` of its row, and none
   is `drowned` by a row without q. 2 is added if there is such a row, and 4 if it may have its load
   from an unknown that rests on a bound. Maxima vectorise well; chained comparisons do not. */
LCPKIT_DISPATCHED static int lcpkit_doubts(ptrdiff_t length, const double *z, const double *lower,
                                           const double *upper, const double *w, const double *size,
                                           const double *q, double rounding, double faint,
                                           double drowned) {
    double doubt = 0, unloaded = 0, resting = 0, least = INFINITY, nan = 0;
#pragma omp simd reduction(max : doubt, unloaded, resting) reduction(min : least) reduction(+ : nan)
    for (ptrdiff_t i = 0; i < length; i++) {
        double above = z[i] - lower[i], below = upper[i] - z[i], load = fabs(q[i]);
        double excess = lcpkit_excess(z[i], lower[i], upper[i], w[i]);
        double inside = LCPKIT_MIN(above, below), active = size[i] + 2 * excess;
        double lost = LCPKIT_MIN(faint * size[i] - load, LCPKIT_MIN(active, load));
        double wrong = LCPKIT_MAX(LCPKIT_MAX(-inside, excess - rounding * size[i]), lost);
        double bare = load == 0 ? LCPKIT_MIN(active, size[i]) : 0;
        double held = inside == 0 ? fabs(z[i]) : 0, given = load == 0 ? INFINITY : load;
        doubt = LCPKIT_MAX(wrong, doubt);
        unloaded = LCPKIT_MAX(bare, unloaded);
        resting = LCPKIT_MAX(held, resting);
        least = LCPKIT_MIN(given, least);
        nan += 0 * (fabs(z[i]) + size[i]);
    }
    return (doubt > 0 || nan != 0 || drowned * unloaded > least) +
           (unloaded > 0 ? (resting > 0 ? 6 : 2) : 0);
}

/* The typical load / size of the loaded rows that are not idle; `least` is the least of them. */
LCPKIT_DISPATCHED static double lcpkit_typical_share(ptrdiff_t length, const double *load,
                                                     const double *size, const double *excess,
                                                     double *least) {
    double total = 0, count = 0, lowest = 1;
#pragma omp simd simdlen(4) reduction(+ : total, count) reduction(min : lowest)
    for (ptrdiff_t i = 0; i < length; i++) {
        double share = fabs(load[i]) / size[i];
        double weight = size[i] + 2 * excess[i] >= 0 ? fabs(load[i]) : 0;
        total += sqrt(weight > 0 ? share : 0);
        count += weight > 0 ? 1.0 : 0.0;
        share = weight > 0 ? share : 1;
        lowest = share < lowest ? share : lowest;
    }
    *least = lowest;
    return count > 0 ? (total / count) * (total / count) : 1;
}

/* The residual of a row. Errors in the data explain `precision` of its size, within `moderate`
   times its load, so that a huge z excuses nothing. */
static inline double lcpkit_forgiven(double size, double load, double rounding, double precision,
                                     double moderate) {
    return rounding * size + precision * (size < moderate * load ? size : moderate * load);
}

LCPKIT_DISPATCHED static double lcpkit_worst_row(ptrdiff_t length, const double *pressure,
                                                 const double *size, const double *excess,
                                                 double share, double rounding, double precision,
                                                 double moderate) {
    double worst = 0;
#pragma omp simd simdlen(4) reduction(max : worst)
    for (ptrdiff_t i = 0; i < length; i++) {
        double load = LCPKIT_MAX(fabs(pressure[i]), share * size[i]);
        double over = excess[i] - lcpkit_forgiven(size[i], load, rounding, precision, moderate);
        double residual = over > 0 ? over / load : 0;
        worst = LCPKIT_MAX(residual, worst);
    }
    return worst;
}
