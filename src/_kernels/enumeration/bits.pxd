# Sets of variables, as arrays of `width` words.

from libc.stdint cimport uint64_t

ctypedef uint64_t Word


cdef inline bint has(const Word* bits, Py_ssize_t member) noexcept nogil:
    return (bits[member >> 6] >> (member & 63)) & 1


cdef inline void add(Word* bits, Py_ssize_t member) noexcept nogil:
    bits[member >> 6] |= (<Word>1) << (member & 63)


cdef inline Py_ssize_t count_word(Word word) noexcept nogil:
    word -= (word >> 1) & 0x5555555555555555ULL
    word = (word & 0x3333333333333333ULL) + ((word >> 2) & 0x3333333333333333ULL)
    return (((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL) >> 56


cdef inline Py_ssize_t count_union(const Word* a, const Word* b, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t k, total = 0
    for k in range(width):
        total += count_word(a[k] | b[k])
    return total


cdef inline void unite(Word* union_, const Word* a, const Word* b, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(width):
        union_[k] = a[k] | b[k]


cdef inline bint is_subset(const Word* a, const Word* b, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(width):
        if a[k] & ~b[k]:
            return False
    return True


cdef inline Word scramble(Word word, Py_ssize_t position) noexcept nogil:
    """The hash of one word; that of a set is the exclusive or over its words."""
    word = (word ^ (word >> 31) ^ <Word>position << 40) * 0x9E3779B97F4A7C15ULL
    word = (word ^ (word >> 32)) * 0xD6E8FEB86659FD93ULL
    return word ^ (word >> 32)


cdef inline Word hash_of(const Word* bits, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t k
    cdef Word total = 0
    for k in range(width):
        total ^= scramble(bits[k], k)
    return total
