"""Further sparse problems. Each returns ``(M, q)``, unless its docstring says otherwise."""

import numpy as np
import scipy.sparse as sp


def _second_difference(n):
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def grid_points(side):
    h = 1 / (side + 1)
    x, y = np.meshgrid(*2 * [np.linspace(h, 1 - h, side)])
    return h, x.ravel(), y.ravel()


def _upwind(side, across, down):
    """The K-matrix of ``across * d/dx + down * d/dy`` on a grid of unit spacing."""
    identity = sp.identity(side)
    backward = identity - sp.eye(side, k=-1)
    terms = (
        (np.maximum(across, 0), sp.kron(identity, backward)),
        (np.maximum(-across, 0), sp.kron(identity, backward.T)),
        (np.maximum(down, 0), sp.kron(backward, identity)),
        (np.maximum(-down, 0), sp.kron(backward.T, identity)),
    )
    return sum(sp.diags_array(speed * np.ones(side**2)) @ slope for speed, slope in terms)


def contact_zones(n, zones):
    """Tridiagonal K-matrix: a loaded string that rests on each crest of a wavy obstacle."""
    h = 1 / (n + 1)
    height = np.sin(np.pi * zones * np.linspace(h, 1 - h, n)) ** 2 / zones**2
    m = _second_difference(n) / h**2
    return m, m @ height + 4.0


def convection_diffusion(side, speed=100):
    """Nonsymmetric K-matrix: the obstacle of ``obstacle`` in a swirling flow, by upwinding."""
    h, x, y = grid_points(side)
    line = _second_difference(side)
    flow = _upwind(side, speed * (0.5 + 2 * (y - 0.5)), speed * (0.25 - 2 * (x - 0.5)))
    m = sp.csr_array(sp.kronsum(line, line) / h**2 + flow / h)
    height = np.sin(3 * np.pi * x) * np.sin(3 * np.pi * y) * 0.3 - 0.1
    return m, m @ height + 1.0


def optimal_stopping(side, discount=0.999):
    """``(N, q, blocks)``: steer a noisy walk on a grid in one of four directions, or stop.

    z is the value less the reward for stopping. The walk ends with nothing if it leaves the grid.
    """
    _, x, y = grid_points(side)
    n, line = side**2, _second_difference(side)
    reward = np.maximum(np.sin(3 * np.pi * x) * np.sin(3 * np.pi * y), 0) * (1 + x) + 0.3 * y
    cost = (1 + np.cos(5 * x + 3 * y) ** 2) / side
    actions = []
    for across, down in (1, 0), (-1, 0), (0, 1), (0, -1):
        leaving = 0.15 * sp.kronsum(line, line) + 0.4 * _upwind(side, across, down)
        actions.append((1 - discount) * sp.identity(n) + discount * leaving)
    by_state = np.arange(4 * n).reshape(4, n).T.ravel()
    matrix = sp.csr_array(sp.vstack(actions, format="csr"))[by_state]
    matrix.eliminate_zeros()
    return matrix, matrix @ reward + np.repeat(cost, 4), [4] * n
