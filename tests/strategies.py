"""Hypothesis strategies for small integer problems, which are full of ties and zero minors."""

import numpy as np
from hypothesis import strategies as st


def integers(*shape, limit=2):
    size = int(np.prod(shape))
    entries = st.lists(st.integers(-limit, limit), min_size=size, max_size=size)
    return entries.map(lambda values: np.array(values, dtype=np.int64).reshape(shape))


def arbitrary(n):
    return integers(n, n)


@st.composite
def semidefinite(draw, n):
    """A low-rank symmetric part plus, half of the time, a skew part."""
    factor = draw(integers(n, draw(st.integers(0, n)), limit=1))
    skew = np.triu(draw(integers(n, n, limit=1))) * draw(st.booleans())
    return factor @ factor.T + skew - skew.T


def definite(n):
    return semidefinite(n).map(lambda M: M + np.eye(n, dtype=np.int64))


@st.composite
def p_matrices(draw, n):
    """Definite, or triangular with a positive diagonal and then usually indefinite."""
    if draw(st.booleans()):
        return draw(definite(n))
    order = draw(st.permutations(range(n)))
    M = np.triu(draw(integers(n, n, limit=3)), 1) + np.eye(n, dtype=np.int64)
    return M[np.ix_(order, order)]


@st.composite
def z_matrices(draw, n):
    M = -abs(draw(integers(n, n)))
    np.fill_diagonal(M, draw(integers(n, limit=3)) + 2)
    return M


@st.composite
def bounds(draw, n):
    """``lower`` and ``upper``, mixing one-sided, boxed, free and fixed variables."""
    lower = draw(integers(n)).astype(float)
    upper = lower + abs(draw(integers(n)))
    open_below, open_above = draw(integers(2, n, limit=1))
    return {
        "lower": np.where(open_below < 0, -np.inf, lower),
        "upper": np.where(open_above <= 0, np.inf, upper),
    }


@st.composite
def lcps(draw, matrices=arbitrary, *, boxed=False, largest=5):
    """``(M, q, form)``, where ``form`` holds the bounds of a boxed problem."""
    n = draw(st.integers(1, largest))
    return draw(matrices(n)), draw(integers(n)), draw(bounds(n)) if boxed else {}


@st.composite
def vertical_lcps(draw, *, largest=4):
    """``(N, q, form)``, where ``form`` holds the blocks."""
    blocks = draw(st.lists(st.integers(1, 3), min_size=1, max_size=largest))
    rows = sum(blocks)
    return draw(integers(rows, len(blocks))), draw(integers(rows)), {"blocks": blocks}
