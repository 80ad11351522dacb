"""Friction with flat faces as an exact LCP, after Stewart and Trinkle.

The friction of a set of rows is a nonnegative mix of some directions, whose weights add up
to at most mu times a normal impulse. The multiplier of that limit is the speed of sliding.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lcpkit._base.limits import require_time
from lcpkit._base.resources import require_memory
from lcpkit._base.types import FloatArray, IndexArray, Matrix
from lcpkit._forms.contact import Cone, Contacts
from lcpkit._forms.remote import without_remote
from lcpkit._forms.system import System
from lcpkit._linalg.strips import ENTRY_WORK, strips

_BOTH_WAYS = np.array([[1.0, -1.0]])


class Facets(NamedTuple):
    """Set i has the rows `rows[i]`, and is limited by mu[i] * z[normals[i]]."""

    rows: IndexArray
    normals: IndexArray
    mu: FloatArray
    directions: FloatArray  # one in each column


def lift(
    system: System, facets: Facets, deadline: float
) -> tuple[System, sp.csr_array[np.float64]]:
    """The LCP, and the matrix that takes its solution to z.

    Its unknowns are the rows without friction, the weights, and the speeds. The bounds that
    `system` has on the rows with friction are ignored.
    """
    n, sets, ways = system.size, len(facets.mu), facets.directions.shape[1]
    plain = np.delete(np.arange(n), facets.rows.ravel())
    weights = len(plain) + np.arange(sets * ways).reshape(sets, ways)
    speeds = len(plain) + sets * ways + np.arange(sets)[:, None]
    size = len(plain) + sets * (ways + 1)
    to_z = _assemble(
        (n, size),
        (1.0, plain, np.arange(len(plain))),
        (facets.directions, facets.rows[:, :, None], weights[:, None]),
    )
    limits = _assemble(
        (size, size),
        (1.0, weights, speeds),
        (-1.0, speeds, weights),
        (facets.mu, speeds[:, 0], np.searchsorted(plain, facets.normals)),
    )
    matrix = _congruent(system.matrix, to_z, limits, deadline)
    lower = np.append(system.lower[plain], np.zeros(size - len(plain)))
    upper = np.append(system.upper[plain], np.full(size - len(plain), np.inf))
    q = np.asarray(system.q @ to_z)
    return System(matrix, q, lower, upper, precision=system.precision), to_z


def _congruent(
    matrix: Matrix,
    to_z: sp.csr_array[np.float64],
    limits: sp.csr_array[np.float64],
    deadline: float,
) -> Matrix:
    """to_z.T @ matrix @ to_z + limits, stored as the matrix is."""
    size, from_z = to_z.shape[1], sp.csr_array(to_z.T)
    if isinstance(matrix, np.ndarray):
        require_memory(8 * size * size, "the LCP of this friction law")
        lifted = np.empty((size, size))
        for rows in strips(size, ENTRY_WORK * size, deadline):
            left, added = (
                (from_z, limits) if rows == slice(0, size) else (from_z[rows], limits[rows])
            )
            lifted[rows] = left @ matrix @ to_z + added
        return lifted
    half = from_z @ matrix
    require_time(deadline)
    whole = half @ to_z
    require_time(deadline)
    whole = sp.csr_array(whole + limits)
    whole.sum_duplicates()
    return whole


def _assemble(
    shape: tuple[int, int], *parts: tuple[float | FloatArray, IndexArray, IndexArray]
) -> sp.csr_array[np.float64]:
    """The matrix with these values, rows and columns, which broadcast within each part."""
    triples = [[array.ravel() for array in np.broadcast_arrays(*part)] for part in parts]
    values, rows, columns = map(np.concatenate, zip(*triples, strict=True))
    kept = values != 0
    places = rows[kept].astype(np.intc), columns[kept].astype(np.intc)
    return sp.csr_array((values[kept], places), shape=shape)


def lift_contacts(
    contacts: Contacts, cone: Cone, dimension: int, deadline: float
) -> tuple[System, sp.csr_array[np.float64]]:
    """`lift` for a box, a pyramid, or Coulomb's law in the plane."""
    count, n, matrix = len(contacts.mu), len(contacts.q), contacts.matrix
    normals = dimension * np.arange(count)
    rows = normals[:, None] + np.arange(1, dimension)
    if isinstance(cone, int) and dimension == 3:
        angles = 2 * np.pi * np.arange(cone) / cone
        # Adding four and taking it away makes the cosine of a right angle exactly zero.
        directions = (np.array([np.cos(angles), np.sin(angles)]) + 4) - 4
        facets = Facets(rows, normals, contacts.mu, directions)
    else:
        normal, mu = normals.repeat(dimension - 1), contacts.mu.repeat(dimension - 1)
        facets = Facets(rows.reshape(-1, 1), normal, mu, _BOTH_WAYS)
    lower, upper = np.full(n + contacts.dofs, -np.inf), np.full(n + contacts.dofs, np.inf)
    lower[normals] = 0
    if contacts.lower is not None:
        lower[dimension * count : n], upper[dimension * count : n] = contacts.lower, contacts.upper
    spare = np.zeros(contacts.dofs)
    if contacts.compliance is not None:
        soft = np.append(contacts.compliance, spare)
        if isinstance(matrix, np.ndarray):
            matrix = matrix + np.diag(soft)
        else:
            matrix = sp.csr_array(matrix + sp.diags_array(soft))
    q = np.append(contacts.q, spare)
    bounds = without_remote(matrix, q, lower, upper)
    lifted, to_z = lift(System(matrix, q, *bounds, precision=contacts.precision), facets, deadline)
    return lifted, to_z[:n]


@dataclass(frozen=True, eq=False)
class IndexedFriction:
    """A boxed LCP in which some rows have the bounds ±mu * z[normals] instead of their own."""

    system: System
    rows: IndexArray
    normals: IndexArray
    mu: FloatArray

    def lift(self, deadline: float) -> tuple[System, sp.csr_array[np.float64]]:
        facets = Facets(self.rows[:, None], self.normals, self.mu, _BOTH_WAYS)
        return lift(self.system, facets, deadline)

    def boxed_at(self, z: FloatArray) -> System:
        """The ordinary LCP with the bounds that z implies."""
        system = self.system
        lower, upper = system.lower.copy(), system.upper.copy()
        upper[self.rows] = self.mu * z[self.normals]
        lower[self.rows] = -upper[self.rows]
        return System(system.matrix, system.q, lower, upper, precision=system.precision)

    def settle(self, z: FloatArray, speeds: FloatArray) -> FloatArray:
        """z within its bounds, and exactly on them where it slides."""
        boxed = self.boxed_at(z)
        z, sliding = boxed.clip(z), self.rows[speeds > 0]
        on_bounds = z.copy()
        on_bounds[sliding] = np.copysign(boxed.upper[sliding], z[sliding])
        return min(on_bounds, z, key=lambda point: boxed.measure(point)[2])

    def origin(self) -> FloatArray:
        z = self.system.origin()
        z[self.rows] = 0
        return z

    def measure(self, z: FloatArray) -> tuple[FloatArray, float, float]:
        return self.boxed_at(z).measure(z)

    def refutes(self, y: FloatArray) -> bool:
        return False
