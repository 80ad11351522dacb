"""A contact problem from a mass matrix, a Jacobian and a free velocity.

The velocities are changed to units in which the mass is the identity, or at least has a unit
diagonal: v = T' y, with the mass T mass T' and the Jacobian G = J T'.
"""

from __future__ import annotations

import math
import threading
from typing import Any

import numpy as np
import scipy.sparse as sp

from lcpkit._base.constants import MASS_ASYMMETRY
from lcpkit._base.input import (
    as_floats,
    as_matrix,
    as_sparse,
    as_square,
    as_vector,
    is_sparse,
    require_finite,
)
from lcpkit._base.labels import Axis
from lcpkit._base.limits import require_time
from lcpkit._base.precision import precision_of
from lcpkit._base.resources import require_memory
from lcpkit._base.types import Data, FloatArray, IndexArray, Matrix
from lcpkit._forms.contact import Contacts, for_kernels, read_contacts
from lcpkit._kernels.sparse.rows import CsrRows
from lcpkit._linalg.strips import ENTRY_WORK, cholesky, lower_inverse, product, strips

_FEW_ENTRIES = 150**2  # up to here, dense arithmetic beats the overhead of SciPy's sparse kind
_FEW_ROWS = 300  # up to here, W is cheap to form and to factorise even if it is dense
_LARGE_BODY = 150  # from here on, LAPACK is quicker on one block than NumPy on a stack
_FILL = 12  # an inverse or a product has filled in once it has this many times the entries
_INDEFINITE = "mass must be positive definite"


class Dynamics:
    """Validated dynamics. Only `contacts` does work that a deadline may cut short."""

    def __init__(self, mass: Data, J: Data, v_free: Data, offset: Data, rows: Axis) -> None:
        dofs = Axis()
        if getattr(mass, "ndim", 0) == 2:
            mass = dofs.adopt(mass, "mass", 0)
        self._given_mass = matrix = _as_mass(dofs.adopt(mass, "mass", -1))
        jacobian = as_matrix(dofs.adopt(rows.adopt(J, "J", 0), "J", -1), "J")
        size = matrix.shape[0] if matrix.ndim < 3 else matrix.shape[0] * matrix.shape[1]
        if jacobian.shape == (0, 0):
            jacobian = np.zeros((0, size))
        if jacobian.shape[1] != size:
            raise ValueError(
                f"J must have a column for each of the {size} rows of mass, "
                f"but has shape {jacobian.shape}"
            )
        self.v_free = as_vector(dofs.adopt(v_free, "v_free"), "v_free", size).copy()
        shift = as_floats(rows.adopt(offset, "offset"), "offset")
        require_finite(shift, "offset")
        shift = as_vector(shift, "offset", jacobian.shape[0]) if shift.ndim else shift
        self.q: FloatArray = jacobian @ self.v_free + shift
        self.precision = precision_of(mass, J, v_free, offset)
        self._jacobian = jacobian

    def _change_units(self, deadline: float) -> None:
        self.units, self.mass = _whiten(self._given_mass, deadline)
        if isinstance(self.units, np.ndarray):
            self.G: Any = product(self._jacobian, self.units.T, deadline)
        else:
            self.G = sp.csr_array(sp.csr_array(self._jacobian) @ self.units.T)
        del self._given_mass, self._jacobian
        self.factor = None if self.mass is None else MassFactor(self.mass, deadline)

    def _respond(self, impulse: FloatArray) -> FloatArray:
        return impulse if self.factor is None else self.factor.solve(impulse)

    def velocity(self, z: FloatArray) -> FloatArray:
        change: FloatArray = np.asarray(self._respond(z @ self.G) @ self.units)
        return self.v_free + change

    def _response_to(self, row: int, deadline: float) -> FloatArray:
        """inv(mass) @ G[row], for a sparse G."""
        require_time(deadline)
        G = self.G
        part, impulse = slice(G.indptr[row], G.indptr[row + 1]), np.zeros(G.shape[1])
        impulse[G.indices[part]] = G.data[part]
        return self._respond(impulse)

    def delassus(self, deadline: float = math.inf) -> Matrix:
        """W."""
        n = len(self.q)
        if self.factor is None and not isinstance(self.G, np.ndarray):
            return sp.csr_array(self.G @ self.G.T)
        require_memory(8 * n * n, "W")
        if self.factor is None:
            return np.asarray(product(self.G, self.G.T, deadline))
        return np.array([self.G @ self._response_to(row, deadline) for row in range(n)]).reshape(
            n, n
        )

    def _fills_in(self) -> bool:
        n, G = len(self.q), self.G
        if n <= _FEW_ROWS or not G.shape[1]:
            return False
        if self.factor is not None:
            return True
        # Two rows meet in W if they share a column, so a row is as long as its longest column.
        G = sp.csr_array(G)
        lengths = np.bincount(G.indices, minlength=G.shape[1])[G.indices]
        longest = np.maximum.reduceat(lengths, G.indptr[:-1][np.diff(G.indptr) > 0]) if G.nnz else 0
        return bool(np.sum(longest, dtype=float) > _FILL * G.nnz)

    def _own_blocks(
        self, G: sp.csr_array[np.float64], contacts: int, dimension: int, deadline: float
    ) -> FloatArray:
        """Each row's entries of W in the columns of its contact, or else its diagonal one."""
        n, end = len(self.q), contacts * dimension
        own, rows = np.zeros((n, dimension)), np.arange(n)
        first = np.where(rows < end, rows - rows % dimension, rows)
        if self.factor is None:
            for k in range(dimension):
                require_time(deadline)
                own[:, k] = G.multiply(G[first + k * (rows < end)]).sum(axis=1)
            return own.ravel()
        for row in range(n):
            response = self._response_to(row, deadline)
            for k in range(dimension if row < end else 1):
                part = slice(G.indptr[first[row] + k], G.indptr[first[row] + k + 1])
                own[row, k] = G.data[part] @ response[G.indices[part]]
        return own.ravel()

    def contacts(
        self,
        mu: Data,
        dimension: int,
        compliance: Data,
        lower: Data,
        upper: Data,
        deadline: float = math.inf,
    ) -> Contacts:
        self._change_units(deadline)
        rest = self.q, mu, dimension, compliance, lower, upper, self.precision
        if not self._fills_in():
            return read_contacts(self.delassus(deadline), *rest)
        require_time(deadline)
        G = sp.csr_array(self.G)
        require_time(deadline)
        mass = sp.eye_array(G.shape[1]) if self.mass is None else self.mass
        contacts = read_contacts(sp.block_array([[None, G], [-G.T, mass]], format="csr"), *rest)
        own = self._own_blocks(G, len(contacts.mu), dimension, deadline)
        return contacts._replace(dofs=G.shape[1], own=own, mass=self.factor)

    def uncoupled(
        self, mu: Data, dimension: int, compliance: Data, lower: Data, upper: Data
    ) -> Contacts:
        """With the identity for W, which is enough to describe z = 0."""
        identity = sp.csr_array(sp.eye_array(len(self.q)))
        return read_contacts(
            identity, self.q, mu, dimension, compliance, lower, upper, self.precision
        )


class MassFactor:
    """The factors of a sparse mass matrix that has no small blocks."""

    def __init__(self, mass: sp.csr_array[np.float64], deadline: float = math.inf) -> None:
        # Slow to import, and rigid bodies never need it.
        from lcpkit._linalg.factor import analyse, compute

        self.mass = mass = sp.csr_array(for_kernels(mass))
        self.lock = threading.Lock()  # a factorisation's solves share its scratch space
        self.kernel = analyse(mass, deadline=deadline, weights=np.ones(mass.shape[0]))
        if not compute(self.kernel, mass.data, np.zeros(mass.shape[0]), deadline):
            raise ValueError(_INDEFINITE)

    def solve(self, impulse: FloatArray) -> FloatArray:
        with self.lock:
            self.kernel.apply(impulse)
        return impulse

    def __reduce__(self) -> tuple[Any, ...]:
        return MassFactor, (self.mass,)


def _as_mass(mass: Data) -> Matrix:
    """A matrix, or a stack of its diagonal blocks. A diagonal is a stack of the smallest."""
    if is_sparse(mass):
        return as_square(mass, "mass")
    if isinstance(mass, list | tuple) and any(map(_is_block, mass)):
        blocks = [as_floats(block, "mass") for block in mass]
        blocks = [block if block.ndim == 2 else np.diag(np.atleast_1d(block)) for block in blocks]
        if len({block.shape for block in blocks}) > 1:
            squares = [as_square(block, "a block of mass") for block in blocks]
            return sp.csr_array(sp.block_diag([sp.coo_array(square) for square in squares]))
        mass = blocks
    array = as_floats(mass, "mass")
    array = array[:, None, None] if array.ndim == 1 else array
    if array.ndim not in (2, 3) or array.shape[-1] != array.shape[-2]:
        raise ValueError(
            f"mass must be a square matrix, a diagonal or square blocks, not of shape {array.shape}"
        )
    require_finite(array, "mass")
    return array


def _is_block(entry: Data) -> bool:
    first = entry[0] if isinstance(entry, list | tuple) and entry else 0
    return getattr(entry, "ndim", 0) == 2 or np.ndim(first) == 1


def _inverse_factors(blocks: FloatArray, deadline: float) -> FloatArray:
    """inv(L) for each block L L'."""
    diagonal, size = np.diagonal(blocks, axis1=1, axis2=2), blocks.shape[1]
    if not (diagonal > 0).all():
        raise ValueError(_INDEFINITE)
    roots = np.sqrt(diagonal)
    if size <= 1:
        return 1 / roots[:, :, None]
    inverses = np.empty(blocks.shape)
    if len(blocks) == 1 or size > _LARGE_BODY:
        for k, block in enumerate(blocks):
            inverses[k] = _inverse_factor(block, roots[k], deadline)
        return inverses
    for part in strips(len(blocks), 8 * ENTRY_WORK * size * size, deadline):
        some, mirrored, root = blocks[part], blocks[part].transpose(0, 2, 1), roots[part]
        _require_symmetry((some - mirrored) / root[:, :, None] / root[:, None])
        try:
            factors = np.linalg.cholesky((some + mirrored) / 2)
        except np.linalg.LinAlgError as error:
            raise ValueError(_INDEFINITE) from error
        inverse = np.linalg.inv(factors / root[:, :, None])  # scaled, as it pivots
        inverses[part] = np.tril(inverse) / root[:, None]
    return inverses


def _inverse_factor(block: FloatArray, root: FloatArray, deadline: float) -> FloatArray:
    require_time(deadline)
    mean = np.empty(block.shape)
    for rows in strips(len(block), 2 * ENTRY_WORK * len(block), deadline):
        own, mirrored = block[rows], block.T[rows]
        _require_symmetry((own - mirrored) / root[rows, None] / root)
        mean[rows] = (own + mirrored) / 2
    if (factor := cholesky(mean.T, deadline)) is None:
        raise ValueError(_INDEFINITE)
    return lower_inverse(factor, deadline)


def _require_symmetry(relative_difference: FloatArray) -> None:
    if abs(relative_difference).max(initial=0) > MASS_ASYMMETRY:
        raise ValueError("mass must be symmetric, with both of its triangles stored")


def _block_diagonal(size: int, *parts: tuple[IndexArray, FloatArray]) -> Matrix:
    """The matrix with these stacks of blocks, each on its own rows."""
    if size * size <= _FEW_ENTRIES:
        dense = np.zeros((size, size))
        for members, blocks in parts:
            dense[members[:, :, None], members[:, None]] = blocks
        return dense
    entries = []
    for members, blocks in parts:
        block, row, column = np.nonzero(blocks)
        entries.append((blocks[block, row, column], members[block, row], members[block, column]))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sp.csr_array((values, (rows.astype(np.intc), columns.astype(np.intc))), (size, size))


def _whiten(mass: Matrix, deadline: float) -> tuple[Matrix, sp.csr_array[np.float64] | None]:
    """T, and T mass T' unless that is the identity."""
    size = mass.shape[0]
    if isinstance(mass, np.ndarray) and mass.ndim == 3:
        members = np.arange(size * mass.shape[1]).reshape(mass.shape[:2])
        return _block_diagonal(members.size, (members, _inverse_factors(mass, deadline))), None
    entries = np.count_nonzero(mass) if isinstance(mass, np.ndarray) else mass.nnz
    if size * size <= max(_FEW_ENTRIES, 2 * entries):
        dense = mass if isinstance(mass, np.ndarray) else mass.toarray()
        return _inverse_factors(dense[None], deadline)[0], None
    mass = sp.csr_array(for_kernels(sp.csr_array(mass, copy=True)))
    mass.eliminate_zeros()  # which may lie between bodies
    body = CsrRows(mass).components()[1].astype(np.intp)
    sizes = np.bincount(body)
    if np.square(sizes, dtype=float).sum() <= _FILL * entries:
        return _block_diagonal(size, *_invert_bodies(mass, body, sizes, deadline)), None
    if not (mass.diagonal() > 0).all():
        raise ValueError(_INDEFINITE)
    units = sp.csr_array(sp.diags_array(mass.diagonal() ** -0.5))
    require_time(deadline)
    mass = units @ mass @ units
    require_time(deadline)
    _require_symmetry((mass - mass.T).data)
    return units, as_sparse((mass + mass.T) / 2, "mass")


def _invert_bodies(
    mass: sp.csr_array[np.float64], body: IndexArray, sizes: IndexArray, deadline: float
) -> list[tuple[IndexArray, FloatArray]]:
    """For the bodies of each size: their rows, and `_inverse_factors` of their blocks."""
    order, entries, parts = np.argsort(body, kind="stable"), mass.tocoo(), []
    place = np.empty(len(body), np.intp)
    for size in np.unique(sizes):
        require_time(deadline)
        members = order[sizes[body[order]] == size].reshape(-1, size)
        place[members.ravel()] = np.arange(members.size)
        own = sizes[body[entries.row]] == size
        blocks = np.zeros((members.size, size))
        blocks[place[entries.row[own]], place[entries.col[own]] % size] = entries.data[own]
        parts.append((members, _inverse_factors(blocks.reshape(-1, size, size), deadline)))
    return parts
