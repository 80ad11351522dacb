"""Matrix classes from their definitions, in rational arithmetic, and the judge of witnesses."""

from fractions import Fraction
from itertools import combinations

import numpy as np

import oracle

NAMES = (
    *("symmetric", "z", "k", "k0", "k0_bar", "p", "p0", "nondegenerate", "adequate"),
    *("s", "s0", "r0", "semimonotone", "positive_definite", "positive_semidefinite"),
    *("copositive", "strictly_copositive", "copositive_plus"),
)


def _subsets(n):
    return [list(s) for size in range(1, n + 1) for s in combinations(range(n), size)]


def _has_positive_image(a):
    """Whether some x >= 0 has ax > 0."""
    m, n = a.shape
    square = np.zeros((max(m, n),) * 2, dtype=object)
    square[:m, :n] = a
    return oracle.is_feasible(square, [-1] * m + [0] * (len(square) - m))


def _are_dependent(rows):
    return oracle.determinant(rows @ rows.T) == 0


def _breaks_adequacy(M, s):
    minor = oracle.determinant(M[np.ix_(s, s)])
    return minor < 0 or (minor == 0 and not (_are_dependent(M[s]) and _are_dependent(M.T[s])))


def _null_support(M):
    return {j for ray in oracle.solve_glcp(M, [], len(M)).rays for j in np.flatnonzero(ray)}


def classes(M):
    """Each class of a small integer or rational matrix, as a dict of booleans."""
    M = np.array(M, dtype=object)
    n, S = len(M), M + M.T
    subsets, minors = _subsets(n), oracle.principal_minors(M)
    form_minors = oracle.principal_minors(S).values()
    basic = oracle.matrix_classes(M)
    found = {name.lower(): name in basic for name in ("Z", "K", "K0", "P", "P0", "nondegenerate")}

    def is_semimonotone(a):
        return not any(_has_positive_image(-a[np.ix_(s, s)]) for s in subsets)

    # A symmetric matrix is copositive exactly when it is semimonotone, and the zeros of its
    # form then solve the homogeneous problem.
    copositive = is_semimonotone(S)
    zeros = oracle.solve_lcp(S, [0] * n).directions if copositive else ()
    singular = [set(s) for s, minor in minors.items() if minor == 0]
    minimal = [s for s in singular if not any(other < s for other in singular)]
    return found | {
        "symmetric": bool((M == M.T).all()),
        "k0_bar": found["k0"] and set().union(*minimal) <= _null_support(M),
        "s": _has_positive_image(M),
        "s0": not _has_positive_image(-M.T),
        "r0": found["nondegenerate"] or not oracle.solve_lcp(M, [0] * n).directions,
        "adequate": found["p0"] and not any(_breaks_adequacy(M, list(s)) for s in singular),
        "semimonotone": is_semimonotone(M),
        "positive_definite": all(minor > 0 for minor in form_minors),
        "positive_semidefinite": all(minor >= 0 for minor in form_minors),
        "copositive": copositive,
        "strictly_copositive": copositive and not zeros,
        "copositive_plus": copositive and not any((S @ x).any() for x in zeros),
    }


def indices_refute(M, name, witness):
    """Whether the indices prove that the rational matrix is outside the class."""
    M, s = np.array(M, dtype=object), list(witness)
    if name == "symmetric":
        return M[witness] != M.T[witness]
    if name in ("z", "k", "k0", "k0_bar") and (M - np.diag(M.diagonal()) > 0).any():
        return s[0] != s[1] and M[witness] > 0
    minor = oracle.determinant(M[np.ix_(s, s)])
    if name == "k0_bar":
        return minor < 0 or (minor == 0 and not set(s) & _null_support(M))
    if name == "adequate":
        return _breaks_adequacy(M, s)
    return {"k": minor <= 0, "p": minor <= 0, "nondegenerate": minor == 0}.get(name, minor < 0)


def vector_refutes(M, name, x, *, tol=0):
    """Whether the vector proves it; a sum within `tol` of its terms counts as zero."""
    if tol == 0:
        M, x = np.array(M, dtype=object), np.array([Fraction(v) for v in x])

    def signs(a):
        product = a @ x
        return np.where(abs(product) > tol * (abs(a) @ abs(x)), np.where(product > 0, 1, -1), 0)

    form = x @ (M @ x)
    form = form if abs(form) > tol * (abs(x) @ (abs(M) @ abs(x))) else 0
    if not x.any() or (not name.startswith("positive") and (x < 0).any()):
        return False
    return {
        "s": lambda: (signs(M.T) <= 0).all(),
        "s0": lambda: (signs(M.T) < 0).all(),
        "r0": lambda: (signs(M) >= 0).all() and not signs(M)[x > 0].any(),
        "semimonotone": lambda: (signs(M)[x > 0] < 0).all(),
        "positive_definite": lambda: form <= 0,
        "positive_semidefinite": lambda: form < 0,
        "copositive": lambda: form < 0,
        "strictly_copositive": lambda: form <= 0,
        "copositive_plus": lambda: form < 0 or (form == 0 and signs(M + M.T).any()),
    }[name]()


def draw(rng, n):
    """A small integer matrix from one of the families where minors are often zero."""
    kind = rng.integers(8)
    M = rng.integers(-2, 3, (n, n)) * (rng.random((n, n)) < rng.uniform(0.4, 1.2))
    factor = rng.integers(-1, 2, (n, rng.integers(n + 1)))
    if kind == 1:
        np.fill_diagonal(M, rng.integers(0, 4, n))
    elif kind == 2:
        M = factor @ factor.T + (np.triu(M) - np.triu(M).T) * rng.integers(2)
    elif kind == 3:
        M = factor @ factor.T + (M > 1) + (M.T > 1)
    elif kind == 4:
        M = rng.integers(1, 4, (n, 1)) * (factor @ factor.T)
    elif kind == 5:
        M = np.triu(M, 1) + np.triu(M, 1).T + np.diag(rng.integers(1, 4, n))
    elif kind > 5:
        M = draw_z(rng, n)
    return M


def draw_z(rng, n):
    """A Z-matrix, often reducible and often with singular blocks."""
    groups = rng.integers(rng.integers(1, 4), size=n)
    inner = groups[:, None] == groups
    allowed = inner | (groups[:, None] < groups) & (rng.random((n, n)) < rng.random())
    M = -rng.integers(0, 3, (n, n)) * allowed * ~np.eye(n, dtype=bool)
    surplus = rng.choice([0, 0, 0, 0, 0, 1, 1, -1], n) * (rng.random(3) < 0.6)[groups]
    M += np.diag(surplus - (M * inner).sum(axis=1))
    return rng.integers(1, 3, (n, 1)) * M * rng.integers(1, 4, n)
