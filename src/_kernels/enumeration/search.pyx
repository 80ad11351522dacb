"""The depth-first search for the faces of the feasible set that are complementary.

A node fixes some variables at zero and wants some others positive, so its two branches share no
point. It is dropped when a linear program shows that it is empty. At a leaf every group has a
variable fixed at zero, and double description lists the vertices and directions of that face.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from lcpkit._kernels.common.clock cimport must_stop
from lcpkit._kernels.common.constants cimport SAFE_PIVOT
from lcpkit._kernels.enumeration.bits cimport Word, add, has, is_subset
from lcpkit._kernels.enumeration.budget cimport Budget
from lcpkit._kernels.enumeration.description cimport DoubleDescription, RaySet
from lcpkit._kernels.enumeration.loops cimport add_descents
from lcpkit._kernels.enumeration.simplex cimport (
    admit_free, evict_zeros, find_obstacle, may_be_positive, noise, stays_positive, stays_zero,
    value_of,
)
from lcpkit._kernels.enumeration.tableau cimport (
    FACE, FORKS, FREE, NONNEGATIVE, POSITIVE, ROOT, ZERO, Tableau, column_of, is_live,
)

import numpy as np

cdef double HEAD_START = 0.05  # lets the farthest variable decide among groups that nearly hold
cdef Py_ssize_t SAVED_BYTES = 2 ** 25  # deeper forks go on from whatever basis they find

cdef enum:
    LEAF = -1
    EMPTY = -2
    NARROWED = -3


@cython.final
cdef class TreeSearch:
    """Group g is members[starts[g]:starts[g + 1]]. With `first`, look for single vertices."""

    cdef readonly RaySet found
    cdef readonly DoubleDescription description
    cdef readonly bint open     # whether any node remains
    cdef readonly double done   # the share of the tree that is finished
    cdef Tableau tableau
    cdef Budget budget
    cdef bint first, prepared
    cdef Py_ssize_t group_count
    cdef Py_ssize_t[::1] starts, members
    cdef double share           # of the whole tree, in the node under way
    cdef Py_ssize_t[::1] trail  # the variables whose kinds the first `decisions` have changed
    cdef Py_ssize_t decisions
    # Each of the `depth` forks has its place on the trail. The variable there is zero in the branch
    # under way and positive in the one that waits, which has its share of the tree.
    cdef Py_ssize_t[::1] fork_places
    cdef double[::1] fork_shares
    cdef Py_ssize_t depth, saved_depth
    cdef Word[::1] support
    cdef double[::1] descents

    def __init__(self, Tableau tableau, groups, double overhead, bint first):
        cdef Py_ssize_t variable, group, total = 0, variables = tableau.scale
        cdef Budget budget = tableau.budget
        self.tableau, self.budget, self.first = tableau, budget, first
        self.found, self.group_count = RaySet(tableau, overhead), len(groups)
        self.starts = budget.zeros((self.group_count + 1,), np.intp)
        self.members = budget.zeros((sum(map(len, groups)),), np.intp)
        self.trail = budget.zeros((variables,), np.intp)
        self.fork_places = budget.zeros((variables,), np.intp)
        self.fork_shares = budget.zeros((variables,), np.float64)
        self.support = budget.zeros((self.found.width,), np.uint64)
        self.descents = budget.zeros((tableau.height,), np.float64)
        cdef Word[:, ::1] packed = budget.zeros((self.group_count, self.found.width), np.uint64)
        for group in range(self.group_count):
            for variable in groups[group]:
                if not 0 <= variable < variables or tableau.kind[variable] != NONNEGATIVE:
                    raise ValueError("a group must consist of nonnegative variables")
                add(&packed[group, 0], variable)
                self.members[total] = variable
                total += 1
            self.starts[group + 1] = total
        if not first:
            self.description = DoubleDescription(self.found, packed.base)
        self.saved_depth = (<Py_ssize_t>min(SAVED_BYTES, budget.room / 8)
                            // (8 * tableau.height * (tableau.n + 1)))
        self.open, self.share = True, 1

    cdef void prepare(self) noexcept nogil:
        if not self.prepared:
            admit_free(self.tableau)
            self.tableau.save(ROOT)
            self.prepared = not self.budget.clock.stopped

    cdef void postpone_last_row(self) noexcept nogil:
        """Meet all the other rows first, so that the last is the objective of one linear program.

        If it leaves the others no interior, keeping it would make a hard program of each of them.
        """
        cdef Py_ssize_t last = self.tableau.scale - 1
        if (self.tableau.m and self.tableau.place[last] >= 0
                and self.tableau.kind[last] == NONNEGATIVE):
            self.tableau.kind[last] = FREE
            find_obstacle(self.tableau, False)
            self.tableau.kind[last] = NONNEGATIVE

    cdef void decide(self, Py_ssize_t variable, unsigned char kind) noexcept nogil:
        self.tableau.kind[variable] = kind
        self.trail[self.decisions] = variable
        self.decisions += 1

    cdef Py_ssize_t options(self, Py_ssize_t group, Py_ssize_t* last) noexcept nogil:
        """How many of the group's variables may yet be its zero; -1 if one is."""
        cdef Py_ssize_t k, count = 0
        for k in range(self.starts[group], self.starts[group + 1]):
            if self.tableau.kind[self.members[k]] == ZERO:
                return -1
            if self.tableau.kind[self.members[k]] == NONNEGATIVE:
                last[0], count = self.members[k], count + 1
        return count

    cdef bint is_alive(self) noexcept nogil:
        """Fix the zeros that have no alternative, and pivot to a vertex of the node."""
        cdef Py_ssize_t k, count, variable = 0
        cdef bint degenerate = False
        for k in range(self.group_count):
            count = self.options(k, &variable)
            if count == 0:
                return False
            if count == 1:
                self.decide(variable, ZERO)
        if find_obstacle(self.tableau, False) >= 0:
            return False
        for k in range(self.tableau.m):
            degenerate |= (self.tableau.table[self.tableau.n, k] <= self.tableau.noise
                           and self.tableau.kind[self.tableau.basic[k]] != FREE)
        if degenerate:
            evict_zeros(self.tableau)
            for k in range(self.tableau.scale):
                if self.tableau.kind[k] == POSITIVE and not may_be_positive(self.tableau, k):
                    return False
            # Branching on the partner of a variable that is zero anyway would double the search.
            for k in range(self.members.shape[0] if not self.first else 0):
                variable = self.members[k]
                if (self.tableau.kind[variable] == NONNEGATIVE
                        and stays_zero(self.tableau, variable)):
                    self.decide(variable, ZERO)
        return True

    cdef void fix_implied_zeros(self) noexcept nogil:
        """Leave a face its true dimension; rays that leave it would only be made and dropped."""
        cdef Py_ssize_t variable
        cdef Py_ssize_t decisions = self.decisions
        for variable in range(self.tableau.scale):
            if (self.tableau.kind[variable] == NONNEGATIVE
                    and not may_be_positive(self.tableau, variable)):
                self.decide(variable, ZERO)
        if self.decisions > decisions:
            evict_zeros(self.tableau)

    cdef void read_support(self) noexcept nogil:
        cdef Py_ssize_t variable
        memset(&self.support[0], 0, 8 * self.found.width)
        add(&self.support[0], self.tableau.scale)
        for variable in range(self.tableau.scale):
            if self.tableau.kind[variable] != FREE and value_of(self.tableau, variable) > 0:
                add(&self.support[0], variable)

    cdef void probe(self, Word[:, ::1] witnesses, Word[::1] allowed) noexcept nogil:
        """Want positive each variable that no point of the node has at zero, until none is left.

        A variable's witness is the support of a point that has it at zero. It serves for as long
        as all its variables are `allowed`.
        """
        cdef Py_ssize_t k, variable, group, width = self.found.width
        cdef bint changed = True, blocked
        while changed and self.is_alive():
            changed = False
            memset(&allowed[0], 0, 8 * width)
            for variable in range(self.tableau.scale + 1):
                if self.tableau.kind[variable] != ZERO:
                    add(&allowed[0], variable)
            for group in range(self.group_count):
                for k in range(self.starts[group], self.starts[group + 1]):
                    if (self.options(group, &variable) < 2
                            or self.tableau.kind[self.members[k]] != NONNEGATIVE
                            or (has(&witnesses[k, 0], self.tableau.scale)
                                and is_subset(&witnesses[k, 0], &allowed[0], width))):
                        continue
                    variable = self.members[k]
                    self.tableau.save(FACE)
                    self.tableau.kind[variable] = ZERO
                    blocked = find_obstacle(self.tableau, True) >= 0
                    self.tableau.kind[variable] = NONNEGATIVE
                    if self.budget.clock.stopped:
                        return
                    if blocked:
                        self.tableau.load(FACE)
                        self.decide(variable, POSITIVE)
                        changed = True
                    else:
                        self.note_witness(witnesses)

    cdef void note_witness(self, Word[:, ::1] witnesses) noexcept nogil:
        cdef Py_ssize_t k
        self.read_support()
        for k in range(self.members.shape[0]):
            if value_of(self.tableau, self.members[k]) <= 0:
                memcpy(&witnesses[k, 0], &self.support[0], 8 * self.found.width)

    cdef double distance(self, Py_ssize_t variable) noexcept nogil:
        """A lower bound on how far the vertex is from where the variable is zero."""
        cdef int row = self.tableau.place[variable]
        cdef double value = value_of(self.tableau, variable)
        return 0 if value <= noise(self.tableau) else value / sqrt(self.descents[row])

    cdef Py_ssize_t choose(self) noexcept nogil:
        """The variable nearest to zero in the group that is farthest from having one."""
        cdef Py_ssize_t group, k, variable = 0, nearest = 0, best = LEAF
        cdef double distance, least, greatest, score, best_score = -1
        cdef bint narrowed = False
        memset(&self.descents[0], 0, 8 * self.tableau.height)
        for k in range(self.tableau.n):
            if is_live(self.tableau, k):
                add_descents(&self.descents[0], column_of(self.tableau, k), self.tableau.height)
        for group in range(self.group_count):
            if self.options(group, &nearest) < 0:
                continue
            least, greatest = INFINITY, 0
            for k in range(self.starts[group], self.starts[group + 1]):
                variable = self.members[k]
                if self.tableau.kind[variable] == POSITIVE:
                    continue
                distance = self.distance(variable)
                if distance == INFINITY and stays_positive(self.tableau, variable):
                    self.decide(variable, POSITIVE)
                    narrowed = True
                if distance <= least:
                    least, nearest = distance, variable
                greatest = max(greatest, distance)
            score = (least + HEAD_START) * greatest
            if best == LEAF or score > best_score:
                best, best_score = nearest, score
        return NARROWED if narrowed else best

    cdef bint is_complementary(self) noexcept nogil:
        cdef Py_ssize_t group, k
        for group in range(self.group_count):
            for k in range(self.starts[group], self.starts[group + 1]):
                if value_of(self.tableau, self.members[k]) <= noise(self.tableau):
                    break
            else:
                return False
        return True

    cdef Py_ssize_t offer_vertex(self) noexcept nogil:
        """Record the vertex if it is a solution; return EMPTY if the node turns out to be."""
        if find_obstacle(self.tableau, True) >= 0:
            return EMPTY
        if self.is_complementary():
            self.read_support()
            self.found.record(&self.support[0], self.tableau.n)
        return LEAF

    cdef void fork(self, Py_ssize_t variable) noexcept nogil:
        if self.depth < self.saved_depth:
            self.tableau.save(FORKS + self.depth)
        self.share /= 2
        self.fork_places[self.depth], self.fork_shares[self.depth] = self.decisions, self.share
        self.depth += 1
        self.decide(variable, ZERO)

    cdef void backtrack(self) noexcept nogil:
        self.done += self.share
        if self.depth == 0:
            self.open = False
            return
        self.depth -= 1
        while self.decisions > self.fork_places[self.depth]:
            self.decisions -= 1
            self.tableau.kind[self.trail[self.decisions]] = NONNEGATIVE
        if self.depth < self.saved_depth:
            self.tableau.load(FORKS + self.depth)
        self.share = self.fork_shares[self.depth]
        self.decide(self.trail[self.decisions], POSITIVE)

    cdef void visit(self) noexcept nogil:
        cdef Py_ssize_t choice = EMPTY
        if self.group_count == 0:
            self.postpone_last_row()
        if self.is_alive() and not (self.first and self.is_complementary()
                                    and self.offer_vertex() == EMPTY):
            choice = self.choose()
        if choice == LEAF and not self.first:
            if self.group_count == 0:
                self.fix_implied_zeros()
            self.description.start()
            self.description.advance(self.tableau.m, INFINITY)
        elif choice == LEAF:
            self.offer_vertex()
        if self.budget.clock.stopped or choice == NARROWED:
            return
        if choice >= 0:
            self.fork(choice)
        else:
            self.backtrack()

    def run(self, long long nodes, Py_ssize_t rays):
        """Go on until a limit, or until so many nodes are visited or rays are waiting."""
        with nogil:
            self.prepare()
            while (self.open and nodes > 0 and self.found.count - self.found.taken < rays
                   and not must_stop(&self.budget.clock, 20 * self.tableau.scale)):
                self.visit()
                nodes -= 1
        self.budget.raise_failure()

    def narrow(self):
        """Before the search, fix what no point allows. In a game, dominated strategies go."""
        cdef Py_ssize_t width = self.found.width
        cdef Word[:, ::1] witnesses = self.budget.zeros((self.members.shape[0], width), np.uint64)
        cdef Word[::1] allowed = self.budget.zeros((width,), np.uint64)
        with nogil:
            self.prepare()
            self.probe(witnesses, allowed)
        self.budget.raise_failure()

    def describe(self, Py_ssize_t rows, double most_rays):
        """Instead of searching, take more rows by double description; return the ray counts."""
        cdef DoubleDescription description = self.description
        if description is None or not self.open or rows < 1:
            raise ValueError("there is nothing to describe")
        with nogil:
            self.prepare()
            if description.count == 0 == description.steps:
                evict_zeros(self.tableau)
                description.start()
            self.open = not description.advance(rows, most_rays)
        self.budget.raise_failure()
        rows = description.steps + description.pending_count
        self.done = description.steps / <double>max(1, rows)
        return [description.history[k] for k in range(description.steps)]

    def refute(self):
        """Before any search: the basic variable whose row shows infeasibility, or -1."""
        cdef Py_ssize_t row
        with nogil:
            self.prepare()
            if self.group_count == 0:
                self.postpone_last_row()
            row = find_obstacle(self.tableau, True)
        self.budget.raise_failure()
        return self.tableau.basic[row] if row >= 0 else -1

    def lines(self, const unsigned char[::1] kinds):
        """The free unknowns that are fixed because each has a line; `kinds` is as at first."""
        with nogil:
            self.prepare()
        self.budget.raise_failure()
        return [j for j in range(self.tableau.n) if kinds[j] == FREE != self.tableau.kind[j]]

    cdef void approach(self, const char* is_basic) noexcept nogil:
        """Pivot to a node's own basis. From another vertex, the same node may grow a worse tree."""
        cdef Py_ssize_t i, row, column
        cdef double best, most, size
        for column in range(self.tableau.n):
            if not is_basic[self.tableau.nonbasic[column]] or self.budget.clock.stopped:
                continue
            row, best, most = -1, 0, 0
            for i in range(self.tableau.m):
                size = fabs(self.tableau.table[column, i])
                most = max(most, size)
                if size > best and not is_basic[self.tableau.basic[i]]:
                    row, best = i, size
            if best > SAFE_PIVOT * most:
                self.tableau.try_exchange(row, column)

    def enter(self, bytes kinds, bytes is_basic, double share):
        """Confine a prepared search, new or finished, to a node that `split` gave."""
        if not len(kinds) == len(is_basic) == self.tableau.scale:
            raise ValueError("the node belongs to another problem")
        memcpy(&self.tableau.kind[0], <const char*>kinds, self.tableau.scale)
        self.tableau.load(ROOT)
        self.approach(is_basic)
        self.open, self.share, self.done, self.depth, self.decisions = True, share, 0, 0, 0

    def split(self):
        """Give up the nodes that remain, each with its share of the tree, the largest last."""
        cdef double done = self.done
        nodes = []
        while self.open:
            is_basic = (np.asarray(self.tableau.place)[:self.tableau.scale] >= 0).tobytes()
            nodes.append(((&self.tableau.kind[0])[:self.tableau.scale], is_basic, self.share))
            self.backtrack()
        self.done = done
        return nodes
