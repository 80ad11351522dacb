# The residual of common/verdict.pxd, in lanes. A point that needs any allowance but that for
# the data's precision is refused here, and left to the general methods.

from libc.math cimport INFINITY

from lcpkit._kernels.common.constants cimport (
    ACCURATE, FAINT, MODERATE, NOISY_FAINT, ROUNDING, UNEVEN)


cdef inline Lanes entries(const double* matrix, const Py_ssize_t* at, bint shared) noexcept nogil:
    if shared:
        return each(matrix[0])
    return gather(matrix, at)


cdef inline void multiply(Path* path, bint across, bint shared) noexcept nogil:
    """Set w and size, two vectors at a time."""
    cdef Py_ssize_t i, j, k, n = path.given.n, height = path.height
    cdef Py_ssize_t along = column_step(path), down = row_step(path) * (WIDTH if across else 1)
    cdef Row* rows = path.rows
    cdef Lanes* z = spare_column(path)
    cdef const Py_ssize_t* at
    cdef const Py_ssize_t* next_at
    cdef Lanes w, size, next_w, next_size, weight, entry
    for i in range(height * across):
        z[i] = rows[i].z
    for i in range(0, height, 2):
        k = min(i + 1, height - 1)
        at = &path.last_at[0] if across and i + 1 == height else &path.matrix_at[0]
        next_at = &path.last_at[0] if across and k + 1 == height else &path.matrix_at[0]
        w, next_w = rows[i].q, rows[k].q
        size, next_size = magnitude(w), magnitude(next_w)
        for j in range(n):
            weight = each((<double*>z)[j]) if across else rows[j].z
            entry = entries(path.matrix + i * down + j * along, at, shared)
            w += entry * weight
            size += magnitude(entry) * magnitude(weight)
            entry = entries(path.matrix + k * down + j * along, next_at, shared)
            next_w += entry * weight
            next_size += magnitude(entry) * magnitude(weight)
        rows[k].w, rows[k].size, rows[i].w, rows[i].size = next_w, next_size, w, size


cdef inline Lanes typical_share(const Path* path, const Lanes* loaded, bint across) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef Lanes share, total = each(0), count = each(0)
    for i in range(path.height):
        share = only(less(each(0), loaded[i]), root(magnitude(path.rows[i].q) / path.rows[i].size))
        for k in range(WIDTH if across else 1):  # in the order of the rows, in either layout
            total += each(lane(share, k)) if across else share
            count += each(lane(loaded[i], k)) if across else loaded[i]
    share = choose(less(each(0), count), total / count, each(1))
    return share * share


cdef inline Lanes judge(Path* path, bint across) noexcept nogil:
    """The residual, from w and size. Infinite for a point that is refused."""
    cdef Py_ssize_t i
    cdef Lanes zero = each(0), infinity = each(INFINITY), worst = zero, wrong, share, load
    cdef Lanes* excess = spare_column(path)
    cdef Lanes* loaded = excess + path.height
    cdef Mask has_load, refused = nowhere()
    cdef bint is_noisy = path.given.precision > 0
    cdef const Row* row
    for i in range(path.height):
        row = path.rows + i
        wrong = larger(choose(less(row.z, row.upper), -row.w, -infinity),
                       choose(less(row.lower, row.z), row.w, -infinity))
        has_load = at_most(each(-2) * wrong, row.size) & ~equal(row.q, zero)
        refused |= ~less(row.size, infinity)
        refused |= has_load & less(magnitude(row.q), each(FAINT) * row.size)
        excess[i] = wrong - each(ROUNDING) * row.size
        loaded[i] = only(has_load, each(1))
        worst = larger(excess[i], worst)
    if across and any_lane(refused):
        return infinity
    if not is_noisy and not any_lane(~refused & less(zero, worst)):
        return only(refused, infinity)

    share, worst = typical_share(path, loaded, across), zero
    if is_noisy:
        refused |= less(share, each(NOISY_FAINT))
    for i in range(path.height):
        row = path.rows + i
        load = larger(magnitude(row.q), share * row.size)
        if path.shift:  # a row whose q is faint beside the others' may be in a part where z is huge
            refused |= less(zero, loaded[i]) & less(magnitude(row.q), each(NOISY_FAINT) * load)
            excess[i] += each(path.given.precision) * larger(-row.size, each(-MODERATE) * load)
        worst = larger(excess[i] / load, worst)
    worst = choose(refused, infinity, worst)
    return largest(worst) if across else worst


cdef inline Mask is_fed_faintly(const Path* path, bint across) noexcept nogil:
    """Whether a row without q has a term that its errors could swallow, as in common/parts.pxd."""
    cdef Py_ssize_t i, j, down = row_step(path) * (WIDTH if across else 1)
    cdef double error = MODERATE * path.given.precision if path.shift else UNEVEN * ACCURATE
    cdef Lanes z, term, least, zero = each(0)
    cdef Mask found = nowhere()
    cdef const Py_ssize_t* at
    for i in range(path.height):
        least = only(equal(path.rows[i].q, zero), each(error) * path.rows[i].size)
        at = &path.last_at[0] if across and i + 1 == path.height else &path.matrix_at[0]
        for j in range(path.given.n if any_lane(less(zero, least)) else 0):
            z = each(lane(path.rows[j // WIDTH].z, j % WIDTH)) if across else path.rows[j].z
            term = magnitude(gather(path.matrix + i * down + j * column_step(path), at) * z)
            found |= less(zero, term) & less(term, least)
    return ~nowhere() if across and any_lane(found) else found


cdef inline Lanes residual_of(Path* path, bint across) noexcept nogil:
    if across or path.given.matrix.step:
        multiply(path, across, False)
    else:
        multiply(path, False, True)
    cdef Lanes residual = judge(path, across)
    if path.shift or path.given.guess.data:  # sound pivots alone never make z huge
        return choose(is_fed_faintly(path, across), each(INFINITY), residual)
    return residual
