"""An independent judge of solutions and Farkas vectors; it shares no code with the library.

Every function takes the problem as ``(M, q)``, dense or sparse, with the keywords ``lower``
and ``upper`` for a boxed LCP or ``blocks`` for a vertical one. Floating-point answers are judged
in extended precision and in the units given, so unscale a badly scaled problem first. Answers
made of ``Fraction``s are judged exactly.

The ``*_fault`` functions return None for a right answer and otherwise say what is wrong.
"""

from fractions import Fraction

import numpy as np

EPS = np.finfo(float).eps
TOL = 1e-7
NOISE = 1e-4  # a row this much smaller than q is judged as if it had that size
STATUSES = ("solved", "infeasible", "no_solution", "inconclusive", "limit")


def _rational(x):
    x = x.item() if isinstance(x, np.generic) else x
    return x if x in (np.inf, -np.inf) else Fraction(x)


def _numbers(values, exact):
    if hasattr(values, "tocsr"):
        if not exact:
            return values.tocsr().astype(np.longdouble)
        values = values.toarray()
    if exact:
        return np.vectorize(_rational, otypes=[object])(np.asarray(values, dtype=object))
    return np.asarray(values, dtype=float).astype(np.longdouble)


class _Problem:
    """The data in the arithmetic that suits the answer to be judged."""

    def __init__(self, M, q, answer, *, lower=0, upper=np.inf, blocks=None):
        self.exact = np.asarray(answer).dtype == object
        self.answer = _numbers(answer, self.exact)
        self.q = _numbers(q, self.exact).ravel()
        self.blocks = blocks
        self.n = len(self.q) if blocks is None else len(blocks)
        self.M = _numbers(M, self.exact).reshape(len(self.q), self.n)
        zeros = np.zeros(self.n, dtype=self.q.dtype)
        self.lower = zeros + _numbers(lower, self.exact)
        self.upper = zeros + _numbers(upper, self.exact)

    def violations(self):
        """How far each w is from where complementarity wants it."""
        z = self.answer
        w = self.M @ z + self.q
        if self.blocks is None:
            return np.maximum(np.where(z < self.upper, -w, 0), np.where(z > self.lower, w, 0))
        found, start = np.maximum(-w, 0), 0
        sizes = self.row_sizes()
        for value, length in zip(z, self.blocks):
            if value > 0:
                # The row that comes nearest to zero, for its size, is the one held at zero.
                rows = range(start, start + length)
                held = min(rows, key=lambda i: abs(w[i]) / sizes[i] if sizes[i] else 0)
                least = min(rows, key=w.__getitem__)
                held = least if abs(w[least]) < abs(w[held]) * NOISE else held
                found[held] = abs(w[held])
            start += length
        return found

    def row_sizes(self):
        return abs(self.M) @ abs(self.answer) + abs(self.q)

    def load(self):
        """The size of q, counting what the bounds add to it."""
        z = self.answer
        at_bound = (z == self.lower) | (z == self.upper)
        forced = np.where(at_bound, z, np.minimum(np.maximum(0, self.lower), self.upper))
        if not forced.any():
            return abs(self.q).max(initial=0)
        return (abs(self.M) @ abs(forced) + abs(self.q)).max()


def violation(M, q, z, **form):
    """The largest violation relative to the size of q; inf for a z outside its bounds."""
    problem = _Problem(M, q, z, **form)
    if _placement_fault(problem):
        return np.inf
    worst = problem.violations().max(initial=0)
    return float(worst / max(problem.load(), 1e-300)) if worst else 0.0


def _placement_fault(problem):
    z = problem.answer
    if z.shape != (problem.n,):
        return f"z has shape {z.shape}, not ({problem.n},)"
    if not (abs(z) < np.inf).all():
        return "z is not finite"
    if ((z < problem.lower) | (z > problem.upper)).any():
        return "z is outside its bounds"
    return None


def solution_fault(M, q, z, *, tol=TOL, **form):
    """Why z does not solve the problem.

    A violation must be within ``tol`` of both the row's size and the size of q. The rounding
    of the product is forgiven only while it is far below q, so a huge z excuses nothing.
    """
    problem = _Problem(M, q, z, **form)
    if fault := _placement_fault(problem):
        return fault
    found, allowed = problem.violations(), np.zeros(len(problem.q))
    if not problem.exact:
        sizes, load = problem.row_sizes(), problem.load()
        rounding = np.minimum(64 * EPS * sizes, 1e-3 * load)
        allowed = tol * np.minimum(load, sizes + NOISE * load) + rounding
    if (found <= allowed).all():
        return None
    row = np.argmax(found - allowed)
    return f"row {row} is violated by {float(found[row]):.3g}, over {float(allowed[row]):.3g}"


def certificate_fault(M, q, y, **form):
    """Why y does not prove that the linear constraints have no solution.

    They ask for w >= 0 where upper is infinite and w <= 0 where lower is. If y has those signs,
    and is zero elsewhere, every feasible z has y'w >= 0. So y is a proof when y'(Mz + q) is
    negative all over the box: for a plain LCP, when M'y <= 0 and q'y < 0.
    """
    if y is None:
        return "there is no certificate"
    problem = _Problem(M, q, y, **form)
    y, q, lower, upper = problem.answer, problem.q, problem.lower, problem.upper
    if y.shape != q.shape or not (abs(y) < np.inf).all():
        return f"the certificate is not a finite vector of length {len(q)}"
    if problem.blocks is None:
        wrong_sign = ((y > 0) & (upper < np.inf)) | ((y < 0) & (lower > -np.inf))
    else:
        wrong_sign = y < 0
    if wrong_sign.any():
        return f"multiplier {np.argmax(wrong_sign)} has the wrong sign"
    rounding = 0 if problem.exact else 16 * (len(y) + 4) * EPS
    slope, size = problem.M.T @ y, abs(problem.M).T @ abs(y)
    corner = np.where(slope > 0, upper, lower)
    unbounded = abs(corner) == np.inf
    if (rising := unbounded & (abs(slope) > rounding * size)).any():
        j = np.argmax(rising)
        return f"(M'y)[{j}] is {float(slope[j]):.3g}, in terms of size {float(size[j]):.3g}"
    corner = np.where(unbounded, np.minimum(np.maximum(0, lower), upper), corner)
    highest = q @ y + slope @ corner
    if not highest < -rounding * (abs(q) @ abs(y) + size @ abs(corner)):
        return f"y'w reaches {float(highest):.3g}, which is not clearly negative"
    return None


def result_fault(M, q, result, *, tol=TOL, **form):
    """Why a ``Solution`` breaks the promise of its status. ``no_solution`` needs the oracle."""
    if result.status not in STATUSES or result.success != (result.status == "solved"):
        return f"status {result.status} with success {result.success}"
    problem = _Problem(M, q, result.z, **form)
    z = problem.answer
    if z.shape != (problem.n,) or not (abs(z) < np.inf).all():
        return f"z is not a finite vector of length {problem.n}"
    if result.status == "infeasible":
        return certificate_fault(M, q, result.certificate, **form)
    if result.status != "solved":
        return None if result.message else "no message explains the status"
    error = abs(problem.M @ z + problem.q - _numbers(result.w, problem.exact))
    if not (error <= (0 if problem.exact else tol * problem.row_sizes())).all():
        return "w is not Mz + q"
    return solution_fault(M, q, result.z, tol=tol, **form)


def assert_solves(M, q, z, **keywords):
    fault = solution_fault(M, q, z, **keywords)
    assert fault is None, fault


def assert_refutes(M, q, y, **form):
    fault = certificate_fault(M, q, y, **form)
    assert fault is None, fault


def assert_result(M, q, result, status="solved", **keywords):
    """The result has this status (any, for None) and keeps the promise that goes with it."""
    assert status in (None, result.status), f"{result.status}, not {status}: {result.message}"
    fault = result_fault(M, q, result, **keywords)
    assert fault is None, f"{result.status} by {result.method}, but {fault}"
