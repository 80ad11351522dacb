"""Seeded sparse problems of a few thousand unknowns, each as ``(M, q, form)``."""

import numpy as np
import scipy.sparse as sp

import lcpkit
from benchmarks import families, sparse_families


def line(n):
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")


def floating(matrix):
    """The matrix with its diagonal lowered until every row sums to zero."""
    return sp.csr_array(matrix - sp.diags_array(matrix @ np.ones(matrix.shape[0])))


def grid(side):
    return sp.csr_array(sp.kronsum(line(side), line(side)))


def scattered(rng, m, n, per_row, reach):
    """Normal entries within `reach` of the diagonal, which keeps a factorisation small."""
    rows = np.repeat(np.arange(m), per_row)
    columns = (rows * n // m + rng.integers(-reach, reach + 1, len(rows))) % n
    return sp.csr_array((rng.standard_normal(len(rows)), (rows, columns)), shape=(m, n))


def planted(rng, matrix):
    """A q for which z, w or both are zero in a third of the rows each."""
    n = matrix.shape[0]
    role = rng.integers(3, size=n)
    return rng.random(n) * (role == 1) - matrix @ (rng.random(n) * (role == 0))


def birth_death(rng, n, axis):
    """A singular integer chain. Its null vectors span many orders of magnitude."""
    rates = sp.diags_array(list(rng.integers(1, 4, (2, n - 1)) * 1.0), offsets=[-1, 1])
    return sp.csr_array(sp.diags_array(rates.sum(axis)) - rates)


def obstacle(side):
    return *families.obstacle(side), {}


def natural_obstacle(side):
    """The obstacle as a bound, under part of the membrane only."""
    _, x, y = sparse_families.grid_points(side)
    height = np.where(x < 0.7, np.sin(9 * x) * np.sin(7 * y) - 0.2, -np.inf)
    return grid(side), np.full(side**2, 1 / side**2), {"lower": height}


def double_obstacle(side):
    _, x, y = sparse_families.grid_points(side)
    load = np.sin(7 * x + 1) * np.cos(5 * y) * 40 / side**2
    return grid(side), load, {"lower": -0.1, "upper": 0.1 + 0.1 * x}


def convection(side):
    return *sparse_families.convection_diffusion(side), {}


def central_differences(side):
    """Definite, but so far from symmetric that Gauss-Seidel diverges."""
    slope = sp.diags_array([-3.0, 3.0], offsets=[-1, 1], shape=(side, side))
    matrix = sp.csr_array(grid(side) + sp.kronsum(slope, slope))
    return matrix, families.obstacle(side)[1] / side**2, {}


def rough_material(side):
    rng = np.random.default_rng(1)
    step = sp.eye(side + 1, side) - sp.eye(side + 1, side, k=-1)
    gradient = sp.vstack([sp.kron(step, sp.eye(side)), sp.kron(sp.eye(side), step)])
    stiffness = sp.diags_array(10 ** rng.uniform(-2, 2, gradient.shape[0]))
    return sp.csr_array(gradient.T @ stiffness @ gradient), families.obstacle(side)[1], {}


def cube(side):
    k = round(side ** (2 / 3))
    matrix = sp.csr_array(sp.kronsum(grid(k), line(k)))
    return matrix, np.sin(np.arange(k**3) * 9 / k**3) - 0.1, {}


def plate(side):
    """Symmetric, definite and ill-conditioned, but not a Z-matrix."""
    _, x, y = sparse_families.grid_points(side)
    matrix = sp.csr_array(grid(side) @ grid(side))
    return matrix, matrix @ (np.sin(3 * np.pi * x) * np.sin(3 * np.pi * y)) + 100 / side**4, {}


def network(side):
    """A nearly singular K-matrix on a random graph, which no ordering factorises sparsely."""
    rng, n = np.random.default_rng(2), side**2
    links = -abs(scattered(rng, n, n, 3, n))
    matrix = floating(links + links.T) + 1e-3 * sp.eye(n)
    return sp.csr_array(matrix), rng.standard_normal(n), {}


def tangled(side):
    """Definite on a random graph, with entries of both signs."""
    rng, n = np.random.default_rng(3), side**2
    factor = scattered(rng, n, n, 3, n)
    return sp.csr_array(factor @ factor.T + 0.05 * sp.eye(n)), rng.standard_normal(n), {}


def redundant_contacts(side):
    rng, n = np.random.default_rng(4), side**2
    jacobian = scattered(rng, n, n // 2, 4, 10)
    matrix = sp.csr_array(jacobian @ jacobian.T)
    return matrix, planted(rng, matrix), {}


def friction(side):
    matrix, q, _ = redundant_contacts(side)
    kind = np.arange(len(q)) % 4
    bounds = np.array([[0, -0.1, -np.inf, 0.5], [np.inf, 0.1, 2, 0.5]])[:, kind]
    return matrix + 1e-8 * sp.eye(len(q)), q, {"lower": bounds[0], "upper": bounds[1]}


def linear_program(side):
    rng, n = np.random.default_rng(5), side**2 // 2
    constraints = scattered(rng, n, n, 4, 10)
    matrix = sp.csr_array(sp.bmat([[None, constraints.T], [-constraints, None]]))
    return matrix, planted(rng, matrix), {}


def floating_membrane(side, net_load=0.1):
    """Singular K0: solvable exactly when the net load is not negative."""
    load = families.obstacle(side)[1]
    return floating(grid(side)) / 10, (load - load.mean()) / abs(load).mean() + net_load, {}


def balanced_membrane(side):
    return floating_membrane(side, 0)


def stopping(side):
    matrix, q, blocks = sparse_families.optimal_stopping(side)
    return matrix, q, {"blocks": blocks}


def uncertain_diffusion(side):
    """Vertical with Z blocks of one to three rows, and no drift."""
    rng, n = np.random.default_rng(6), side**2
    actions = [sp.kronsum(a * line(side), line(side) / a) for a in (1, 1.5, 0.7)]
    blocks = rng.integers(1, 4, n)
    rows = (np.arange(3 * n).reshape(3, n).T)[np.arange(3) < blocks[:, None]]
    matrix = sp.csr_array(sp.vstack(actions))[rows]
    return matrix, np.repeat(families.obstacle(side)[1], blocks), {"blocks": blocks.tolist()}


def vertical_p(side):
    """Diagonally dominant blocks of unequal size, with entries of both signs."""
    rng, n = np.random.default_rng(7), side**2
    blocks = rng.integers(1, 4, n)
    m = blocks.sum()
    others = scattered(rng, m, n, 4, 30)
    dominant = 1.02 * (abs(others) @ np.ones(n))
    own = sp.csr_array((dominant, (np.arange(m), np.repeat(np.arange(n), blocks))))
    return sp.csr_array(others + own), rng.standard_normal(m), {"blocks": blocks.tolist()}


def sinking_membrane(side):
    return floating_membrane(side, -0.01)


def buckled_membrane(side):
    """A Z-matrix with negative eigenvalues."""
    matrix, q = families.obstacle(side)
    return sp.csr_array(matrix - 400 * sp.eye(side**2)), q, {}


def jammed_contacts(side):
    """Semidefinite, with three contacts whose normals cancel and whose gaps are negative."""
    rng, n = np.random.default_rng(8), side**2
    jacobian = scattered(rng, n - 1, n // 2, 4, 10)
    jacobian = sp.vstack([jacobian, -(jacobian[[5]] + 2 * jacobian[[9]])])
    matrix = sp.csr_array(jacobian @ jacobian.T)
    q = planted(rng, matrix)
    q[-1] = -q[5] - 2 * q[9] - 0.1
    return matrix, q, {}


def impossible_program(side):
    matrix, _, _ = linear_program(side)
    return matrix, np.random.default_rng(9).standard_normal(matrix.shape[0]), {}


def endless_reward(side):
    """Vertical with Z blocks: one action never ends, and pays on average."""
    matrix, q, _ = sinking_membrane(side)
    n = len(q)
    rows = np.arange(2 * n).reshape(2, n).T.ravel()
    stacked = sp.csr_array(sp.vstack([matrix, grid(side)]))[rows]
    return stacked, np.concatenate([q, -q])[rows], {"blocks": [2] * n}


def undiscounted(rng, n, successors):
    """The N and blocks of a Bellman equation on a random graph; every row sums to zero."""
    blocks = rng.integers(1, 5, n)
    m = blocks.sum()
    rows = np.repeat(np.arange(m), successors)
    chances = rng.dirichlet(np.ones(successors), m).ravel()
    moves = sp.csr_array((chances, (rows, rng.integers(n, size=len(rows)))), shape=(m, n))
    own = sp.csr_array((np.ones(m), (np.arange(m), np.repeat(np.arange(n), blocks))))
    return sp.csr_array(own - moves), blocks.tolist()


SOLVABLE = [
    obstacle, natural_obstacle, double_obstacle, convection, central_differences, rough_material,
    cube, plate, network, tangled, redundant_contacts, friction, linear_program, floating_membrane,
    balanced_membrane, stopping, uncertain_diffusion, vertical_p,
]  # fmt: skip
INFEASIBLE = [
    sinking_membrane, buckled_membrane, jammed_contacts, impossible_program, endless_reward,
]  # fmt: skip


def in_other_units(matrix, q, form, *, symmetric):
    """The problem with each row and column scaled by up to 2**20, and those two scales."""
    rng = np.random.default_rng(10)
    rows, columns = (2.0 ** rng.integers(-20, 21, size) for size in matrix.shape)
    if symmetric:
        rows = np.repeat(columns, form.get("blocks", 1))
    form = {name: value if name == "blocks" else value / columns for name, value in form.items()}
    scaled = sp.csr_array(sp.diags_array(rows) @ matrix @ sp.diags_array(columns))
    return (scaled, rows * q, form), rows, columns


def pose(matrix, q, form):
    return (lcpkit.VerticalLCP if "blocks" in form else lcpkit.LCP)(matrix, q, **form)
