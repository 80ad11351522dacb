"""Which rays on opposite sides of a hyperplane span an edge that can hold solutions."""

cimport cython
from libc.string cimport memset

from lcpkit._kernels.common.clock cimport must_stop
from lcpkit._kernels.enumeration.bits cimport (
    count_union, count_word, has, hash_of, scramble, unite,
)

import numpy as np

cdef enum:
    LEAF_RAYS = 16      # a scan of so many supports costs less than splitting them
    FEW_SEARCHES = 24   # and so do so many scans of any number
    SAMPLED_RAYS = 8    # enough to judge how evenly a variable splits a node
    RAY_BITS = 40       # of an entry in the hash table


cdef inline TreeNode* node_at(PatternTree tree, Py_ssize_t index) noexcept nogil:
    return <TreeNode*>&tree.nodes[index, 0]


@cython.final
cdef class PatternTree:
    """Rays split by one variable at a time, so that a search can pass over whole nodes."""

    def __init__(self, Py_ssize_t width, Budget budget):
        self.width, self.budget, self.leaf_rays = width, budget, LEAF_RAYS
        self.order = budget.zeros((LEAF_RAYS,), np.intp)
        self.patterns = budget.zeros((LEAF_RAYS, width), np.uint64)
        self.nodes = budget.zeros((LEAF_RAYS, 3), np.intp)
        self.common = budget.zeros((LEAF_RAYS, width), np.uint64)

    cdef void enlarge(self, Py_ssize_t rays, Py_ssize_t nodes) noexcept nogil:
        if self.budget.clock.stopped:
            return
        with gil:
            if rays:
                self.order = self.budget.resized(self.order.base, (rays,))
                self.patterns = self.budget.resized(self.patterns.base, (rays, self.width))
            else:
                self.nodes = self.budget.resized(self.nodes.base, (nodes, 3))
                self.common = self.budget.resized(self.common.base, (nodes, self.width))

    cdef Py_ssize_t find_split(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        """Record what the new node's rays have in common; return a variable that halves them."""
        cdef Py_ssize_t k, i, balance, best = -1, least = 0
        cdef Py_ssize_t step = 1 + (stop - start) // (2 * SAMPLED_RAYS)
        cdef Word every, some, bit
        for k in range(self.width):
            every, some = ~(<Word>0), 0
            for i in range(start, stop):
                every, some = every & self.patterns[i, k], some | self.patterns[i, k]
            self.common[self.size, k] = every
            some = some & ~every if stop - start > self.leaf_rays else 0
            while some and (best < 0 or least > 2):
                bit = some & (~some + 1)
                some ^= bit
                balance, i = 0, start
                while i < stop:
                    balance += 1 if self.patterns[i, k] & bit else -1
                    i += step
                balance = max(balance, -balance)
                if best < 0 or balance < least:
                    best, least = 64 * k + count_word(bit - 1), balance
        return best

    cdef void divide(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i, k, variable, middle = start, index = self.size
        if index == self.common.shape[0]:
            self.enlarge(0, 2 * index)
        if must_stop(&self.budget.clock, 4 * (stop - start) * self.width):
            return
        variable = self.find_split(start, stop)
        self.size += 1
        if variable >= 0:
            for i in range(start, stop):
                if has(&self.patterns[i, 0], variable):
                    self.order[i], self.order[middle] = self.order[middle], self.order[i]
                    for k in range(self.width):
                        self.patterns[i, k], self.patterns[middle, k] = (
                            self.patterns[middle, k], self.patterns[i, k])
                    middle += 1
            self.divide(start, middle)
            self.divide(middle, stop)
        node_at(self, index)[0] = TreeNode(start, stop, self.size)

    cdef void build(self, const Word* supports, const Py_ssize_t* rays,
                    Py_ssize_t count) noexcept nogil:
        """The tree of the listed rays, or with NULL of the first `count`."""
        cdef Py_ssize_t i, k
        self.size = 0
        if count > self.patterns.shape[0]:
            self.enlarge(count + count // 2, 0)
        if count == 0 or count > self.patterns.shape[0]:
            return
        for i in range(count):
            self.order[i] = i if rays == NULL else rays[i]
            for k in range(self.width):
                self.patterns[i, k] = supports[self.order[i] * self.width + k]
        self.divide(0, count)

    cdef bint holds_third(self, const Word* joint, Py_ssize_t first,
                          Py_ssize_t second) noexcept nogil:
        """Whether another ray than these two has its support inside `joint`."""
        cdef Py_ssize_t i, index = 0, visits = 0
        cdef const TreeNode* node
        while index < self.size:
            node, visits = node_at(self, index), visits + 1
            if not is_subset(&self.common[index, 0], joint, self.width):
                index = node.after
                continue
            index += 1
            if node.after == index:
                for i in range(node.start, node.stop):
                    if (is_subset(&self.patterns[i, 0], joint, self.width)
                            and self.order[i] != first and self.order[i] != second):
                        self.budget.clock.work += 8 * visits
                        return True
        self.budget.clock.work += 8 * visits
        return False


cdef inline bint may_join(AdjacencyTest self, const Word* a, const Word* b) noexcept nogil:
    if count_union(a, b, self.width) > self.rank + 2:
        return False
    unite(&self.joint[0], a, b, self.width)
    return leaves_zeros(self, &self.joint[0])


cdef inline void find_openings(AdjacencyTest self, const Word* support) noexcept nogil:
    """The known variables that an edge from this ray can add: none that would fill a group."""
    cdef Py_ssize_t group, w, place, gaps, width = self.width
    cdef const Word* groups = &self.groups[0, 0] if self.groups.shape[0] else NULL
    cdef Word missing, closed = 0
    if width == 1:
        for group in range(self.groups.shape[0]):
            missing = groups[group] & ~support[0]
            closed |= missing if missing & (missing - 1) == 0 else 0
        self.openings[0] = self.known[0] & ~(support[0] | closed)
        return
    for w in range(width):
        self.openings[w] = self.known[w] & ~support[w]
    for group in range(self.groups.shape[0]):
        place = gaps = 0
        for w in range(width):
            missing = groups[group * width + w] & ~support[w]
            if missing:
                place, closed, gaps = w, missing, gaps + 1 + (missing & (missing - 1) != 0)
        if gaps == 1:
            self.openings[place] &= ~closed


@cython.final
cdef class AdjacencyTest:
    def __init__(self, groups, known, Budget budget):
        self.groups, self.known, self.budget = groups, known, budget
        self.width, self.shares = self.known.shape[0], 1
        self.joint = budget.zeros((self.width,), np.uint64)
        self.shared = budget.zeros((self.width,), np.uint64)
        self.openings = budget.zeros((self.width,), np.uint64)
        self.pairs = budget.zeros((64, 2), np.intp)
        self.table = budget.zeros((64,), np.uint64)
        self.everything = PatternTree(self.width, budget)
        self.partners = PatternTree(self.width, budget)

    def run(self):
        """Answer the question on this thread."""
        with nogil:
            self.find_edges()

    cdef void enlarge(self, Py_ssize_t pairs, Py_ssize_t slots) noexcept nogil:
        if self.budget.clock.stopped:
            return
        with gil:
            if pairs:
                self.pairs = self.budget.resized(self.pairs.base, (pairs, 2))
            else:
                self.table = self.budget.resized(self.table.base, (slots,))

    cdef bint try_pair(self, Py_ssize_t first, Py_ssize_t second,
                       bint one_is_simple) noexcept nogil:
        """The zeros of a simple ray are independent, so then their count proves adjacency."""
        if not may_join(self, &self.supports[first, 0], &self.supports[second, 0]):
            return False
        if not one_is_simple:
            if self.everything.size == 0:
                self.everything.build(&self.supports[0, 0], NULL, self.ray_count)
            if self.everything.holds_third(&self.joint[0], first, second):
                return False
        if self.count == self.pairs.shape[0]:
            self.enlarge(2 * self.count, 0)
        if self.count < self.pairs.shape[0]:
            self.pairs[self.count, 0], self.pairs[self.count, 1] = first, second
            self.count += 1
        return True

    cdef void pair_by_tree(self, Side side, Py_ssize_t start, Py_ssize_t stop,
                           bint simple) noexcept nogil:
        """Pair the degenerate rays of one side with sides[start:stop]."""
        cdef Py_ssize_t i, index, visits, k = side.degenerate + self.share
        cdef const Word* support
        cdef const TreeNode* node
        if k >= side.stop or start == stop:
            return
        self.partners.leaf_rays = stop - start if side.stop - k < FEW_SEARCHES else LEAF_RAYS
        self.partners.build(&self.supports[0, 0], &self.sides[start], stop - start)
        while k < side.stop and not self.budget.clock.stopped:
            support, index, visits = &self.supports[self.sides[k], 0], 0, 0
            while index < self.partners.size:
                node, visits = node_at(self.partners, index), visits + 1
                if not may_join(self, support, &self.partners.common[index, 0]):
                    index = node.after
                    continue
                index += 1
                if node.after != index:
                    continue
                for i in range(node.start, node.stop):
                    if (count_union(support, &self.partners.patterns[i, 0], self.width)
                            <= self.rank + 2):
                        self.try_pair(self.sides[k], self.partners.order[i], simple)
                if must_stop(&self.budget.clock, 20 * (node.stop - node.start)):
                    return
            must_stop(&self.budget.clock, visits * (10 + self.groups.shape[0]))
            k += self.shares

    cdef void pair_by_hash(self, Side side, Side other) noexcept nogil:
        """Pair simple rays: two are adjacent if adding one variable to each gives the same set."""
        cdef Py_ssize_t j, k, w, ray, zeros, count
        cdef Py_ssize_t slots = 16, width = self.width, entries = 0, keys = 0
        cdef Word bits[64]
        cdef Word batch[64]
        cdef Py_ssize_t listed = side.degenerate - side.start
        cdef Py_ssize_t sought = other.degenerate - other.start
        cdef Word absent, bit, rest, whole, key, slot, entry, tag
        cdef Word share = self.share, shares = self.shares
        cdef const Word* support
        if listed == 0 or sought == 0:
            return
        zeros = count_union(&self.known[0], &self.known[0], width) - self.rank - 1
        for k in range(side.start, side.degenerate):
            find_openings(self, &self.supports[self.sides[k], 0])
            keys += count_union(&self.openings[0], &self.openings[0], width)
            if must_stop(&self.budget.clock, 4 * width * (1 + self.groups.shape[0])):
                return
        # A sparse table ends most searches at their first slot.
        while slots * self.shares < 2 * keys or slots < 8 * min(keys, 128 * zeros) + 2 * zeros:
            slots *= 2
        if slots > self.table.shape[0]:
            self.enlarge(0, slots)
        if slots > self.table.shape[0]:
            return
        cdef Word* table = &self.table[0]
        memset(table, 0, 8 * slots)
        memset(&self.shared[0], 255, 8 * width)
        for k in range(listed + sought):
            if must_stop(&self.budget.clock, 40 * zeros):
                return
            if entries + zeros >= slots and k < listed:  # far more than its share of the keys
                self.budget.out_of_memory = self.budget.clock.stopped = True
                return
            ray = self.sides[side.start + k if k < listed else other.start + k - listed]
            support = &self.supports[ray, 0]
            if k < listed:
                for w in range(width):
                    self.shared[w] &= support[w]
            elif count_union(support, &self.shared[0], width) > self.rank + 2:
                continue
            whole = hash_of(support, width)
            find_openings(self, support)
            for w in range(width):
                absent, rest = self.openings[w], whole ^ scramble(support[w], w)
                count = 0
                while absent:  # without a branch, so that the reads of the table overlap
                    bit = bits[count] = absent & (~absent + 1)
                    key = batch[count] = rest ^ scramble(support[w] | bit, w)
                    absent ^= bit
                    count += (((key >> RAY_BITS) * shares >> (64 - RAY_BITS) == share)
                              & ((k < listed) | (table[key & (slots - 1)] != 0)))
                for j in range(count):
                    slot, tag = batch[j] & (slots - 1), batch[j] >> RAY_BITS << RAY_BITS
                    while table[slot]:
                        entry = table[slot] ^ tag
                        if (k >= listed and entry >> RAY_BITS == 0
                                and self.supports[entry - 1, w] & bits[j]
                                and self.try_pair(entry - 1, ray, True)):
                            break  # an edge has only two ends
                        slot = (slot + 1) & (slots - 1)
                    if k < listed:
                        table[slot], entries = tag | <Word>(ray + 1), entries + 1

    cdef void find_edges(self) noexcept nogil:
        cdef Side side = self.above, other = self.below
        self.count = self.everything.size = 0
        if side.degenerate - side.start > other.degenerate - other.start:
            side, other = other, side
        self.pair_by_hash(side, other)
        self.pair_by_tree(side, other.degenerate, other.stop, False)
        self.pair_by_tree(side, other.start, other.degenerate, True)
        self.pair_by_tree(other, side.start, side.degenerate, True)


def disjoint_pairs(const Word[:, ::1] left, const Word[:, ::1] right, Budget budget):
    """The pairs of a set from each list that share no member, as far as the budget goes."""
    cdef Py_ssize_t ray, k, index, count = 0, width = left.shape[1]
    cdef PatternTree tree = PatternTree(width, budget)
    cdef Py_ssize_t[:, ::1] pairs = budget.zeros((left.shape[0] + 1, 2), np.intp)
    cdef Word[::1] outside = budget.zeros((width,), np.uint64)
    if right.shape[1] != width:
        raise ValueError("the sets must have the same members to choose from")
    if right.shape[0]:
        tree.build(&right[0, 0], NULL, right.shape[0])
    for ray in range(left.shape[0]):
        for k in range(width):
            outside[k] = ~left[ray, k]
        index = 0
        while index < tree.size and not must_stop(&budget.clock, 20):
            if not is_subset(&tree.common[index, 0], &outside[0], width):
                index = node_at(tree, index).after
                continue
            index += 1
            if node_at(tree, index - 1).after != index:
                continue
            for k in range(node_at(tree, index - 1).start, node_at(tree, index - 1).stop):
                if is_subset(&tree.patterns[k, 0], &outside[0], width):
                    if count == pairs.shape[0]:
                        pairs = budget.resized(pairs.base, (2 * count, 2))
                    if count < pairs.shape[0]:
                        pairs[count, 0], pairs[count, 1], count = ray, tree.order[k], count + 1
    budget.raise_failure()
    return pairs.base[:count]
