# From the caller's arrays into lanes, and back.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t, uintptr_t
from libc.string cimport memcpy

from lcpkit._kernels.common.constants cimport INFINITE_BOUND
from lcpkit._kernels.lanes.problems cimport MOST_INSIDE, MOST_LANES, Problems, Stacked


cdef inline Py_ssize_t row_step(const Path* path) noexcept nogil:
    return path.given.n if path.given.by_rows else 1


cdef inline Py_ssize_t column_step(const Path* path) noexcept nogil:
    return 1 if path.given.by_rows else path.given.n


cdef inline Lanes read(Stacked array, const Py_ssize_t* problem, Py_ssize_t i, Py_ssize_t n,
                       Py_ssize_t step, bint across) noexcept nogil:
    """Vector i of each problem's n entries, which are `step` apart; zero in spare lanes."""
    cdef Py_ssize_t k, row
    cdef Py_ssize_t at[MOST_LANES]
    cdef Lanes x
    if across and step == 1 and (i + 1) * WIDTH <= n:
        memcpy(&x, array.data + problem[0] * array.step + i * WIDTH, sizeof(x))
        return x
    for k in range(WIDTH):
        row = min(i * WIDTH + k, n - 1) if across else i
        at[k] = problem[k] * array.step + row * step
    x = gather(array.data, at)
    return only(less(first_rows(True), each(n - i * WIDTH)), x) if across else x


cdef inline Lanes cold_start(const Row* row, Lanes diagonal) noexcept nogil:
    """The origin, or the bound that the row alone would carry z halfway to, which spares pivots."""
    cdef Lanes zero = each(0), pushed = each(-2) * row.q / diagonal
    cdef Mask inside = less(row.lower, zero) & less(zero, row.upper)
    return only(inside & (less(pushed, row.lower) | less(row.upper, pushed)), pushed)


cdef inline bint has_few_inside(const Path* path) noexcept nogil:
    """For one problem. Each z that starts between its bounds is sure to take a pivot."""
    cdef Py_ssize_t i, k
    cdef Lanes counts = each(0)
    cdef double count = 0
    cdef const Row* row
    for i in range(path.height):
        row = path.rows + i
        counts += only(less(row.lower, row.z) & less(row.z, row.upper), each(1))
    for k in range(WIDTH):
        count += lane(counts, k)
    return count <= MOST_INSIDE


cdef inline Mask load(Path* path, Py_ssize_t first, Py_ssize_t count, bint across,
                      bint standard) noexcept nogil:
    """Read the vectors and the diagonal. Returns the lanes that this method may try."""
    cdef Problems given = path.given[0]
    cdef Py_ssize_t i, k, n = given.n
    cdef Py_ssize_t problem[MOST_LANES]
    cdef Lanes zero = each(0), infinity = each(INFINITY), remote = each(INFINITE_BOUND), diagonal
    cdef Mask fits = ~nowhere(), real = ~nowhere(), bounded = nowhere(), loaded = nowhere()
    cdef Row* row
    path.matrix = given.matrix.data + first * given.matrix.step
    path.ahead = <uintptr_t>path.matrix + sizeof(Lanes) * given.matrix.step
    for k in range(WIDTH):
        problem[k] = first + (k if k < count else 0)
        path.matrix_at[k] = (k * row_step(path) if across
                             else (problem[k] - first) * given.matrix.step)
        path.last_at[k] = path.matrix_at[k] if (path.height - 1) * WIDTH + k < n else 0
    for i in range(path.height):
        row, diagonal = path.rows + i, read(given.matrix, problem, i, n, n + 1, across)
        if across:
            real = less(first_rows(True), each(n - i * WIDTH))
            diagonal = choose(real, diagonal, each(1))
        fits &= less(zero, diagonal)
        row.scale = inverse_root(diagonal)
        row.w = row.q = read(given.q, problem, i, n, 1, across)
        row.size = magnitude(row.q)
        if standard:
            row.z, row.lower, row.upper = zero, zero, only(real, infinity)
            row.scale = only(real, row.scale)
            continue
        row.lower = read(given.lower, problem, i, n, 1, across)
        row.upper = read(given.upper, problem, i, n, 1, across)
        if given.guess.data:
            row.z = read(given.guess, problem, i, n, 1, across)
        else:
            row.z = cold_start(row, diagonal)
        row.z = clip(row.z, row.lower, row.upper)
        fits &= at_most(row.lower, row.upper)
        fits &= less(magnitude(row.lower), remote) | equal(row.lower, -infinity)
        fits &= less(magnitude(row.upper), remote) | equal(row.upper, infinity)
        loaded |= ~equal(row.q, zero) if given.guess.data else ~nowhere()
        bounded |= less(row.lower, row.upper) & ~(equal(row.lower, -infinity)
                                                  & equal(row.upper, infinity))
    if standard:
        return fits
    # Plain equations are solved more accurately with row exchanges. Without a load, a guess would
    # lead to a point whose w is all rounding, where the origin is exact.
    if across:
        if not (any_lane(bounded) and any_lane(loaded) and has_few_inside(path)):
            return nowhere()
        return fits
    return fits & bounded & loaded


cdef inline uint64_t store(const Path* path, Py_ssize_t first, Py_ssize_t count, Lanes residual,
                           double accurate, bint across) noexcept nogil:
    """Write out the points. The bits of the result mark those that are accepted."""
    cdef Problems given = path.given[0]
    cdef size_t i, place, n = given.n, width = WIDTH
    cdef Py_ssize_t k
    cdef Lanes steps = path.length / each((given.n + 7) // 8)
    cdef int64_t iterations
    cdef uint64_t solved = 0
    cdef const Row* row
    for k in range(count):
        if not path.wanted >> k & 1:
            continue
        for i in range(n):
            row, place = path.rows + (i // width if across else i), i % width if across else k
            given.z[(first + k) * n + i] = (<const double*>&row.z)[place]
            given.w[(first + k) * n + i] = (<const double*>&row.w)[place]
        iterations = <int64_t>lane(steps, k)
        iterations += iterations < lane(steps, k)
        given.iterations[first + k] = iterations
        given.residual[first + k] = 0 if given.precision > 0 else lane(residual, k)
        solved |= <uint64_t>((lane(residual, k) <= accurate)
                             & (<uint64_t>iterations <= <uint64_t>given.max_iter)) << k
    return solved
