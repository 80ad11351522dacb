"""Other solvers behind one signature, ``solver(M, q) -> z``, for side-by-side runs.

They need the ``bench`` extra and Debian's ``libsiconos-numerics7``; an absent one raises
ImportError or OSError. Judge their answers with ``residual``: their own success flags are not
comparable.
"""

import ctypes
import functools
import importlib

import numpy as np
import scipy.sparse as sp

# An import statement in each call would cost a small problem's peer a fifth of its time.
_module = functools.cache(importlib.import_module)

SICONOS_LEMKE, SICONOS_GAUSS_SEIDEL, SICONOS_NEWTON_MIN = 200, 202, 208


def residual(m, q, z):
    """The largest |min(z, w)|, relative to the size of q; inf for a non-finite z."""
    if z is None or not np.isfinite(z).all():
        return np.inf
    return np.abs(np.minimum(z, m @ z + q)).max() / max(np.abs(q).max(), 1e-300)


def is_right(m, q, z):
    """The test that our answers and the peers' must both pass."""
    return residual(m, q, z) < 1e-7


def quantecon(m, q):
    return _module("quantecon.optimize").lcp_lemke(m, q).z


def daqp(m, q):
    n = len(q)
    return _module("daqp").solve(
        m,
        q,
        np.empty((0, n)),
        np.full(n, 1e30),
        np.zeros(n),
        is_avi=m[0, -1] != m[-1, 0],
        primal_tol=1e-10,
        iter_limit=100_000,
    )[0]


def piqp(m, q):
    """Symmetric semidefinite M only."""
    library = _module("piqp")
    solver = library.SparseSolver() if sp.issparse(m) else library.DenseSolver()
    solver.settings.eps_abs = solver.settings.eps_rel = 1e-10
    matrix = sp.csc_matrix(m) if sp.issparse(m) else np.asfortranarray(m)
    solver.setup(matrix, q, x_l=np.zeros(len(q)))
    solver.solve()
    return solver.result.x


class _Problem(ctypes.Structure):
    _fields_ = (("size", ctypes.c_int), ("M", ctypes.c_void_p), ("q", ctypes.c_void_p))


class _OptionsHead(ctypes.Structure):
    _fields_ = (
        ("solver", ctypes.c_int),
        ("is_set", ctypes.c_bool),
        ("n_integers", ctypes.c_int),
        ("integers", ctypes.POINTER(ctypes.c_int)),
        ("n_reals", ctypes.c_int),
        ("reals", ctypes.POINTER(ctypes.c_double)),
    )


@functools.cache
def _siconos(method):
    library = ctypes.CDLL("libsiconos_numerics.so.7")
    library.NM_create_from_data.restype = ctypes.c_void_p
    library.solver_options_create.restype = ctypes.POINTER(_OptionsHead)
    options = library.solver_options_create(method)
    options.contents.integers[0] = 100_000 if method == SICONOS_LEMKE else 1000  # iteration limit
    options.contents.reals[0] = 1e-10  # tolerance
    return library, options


def _pointer(array):
    return ctypes.c_void_p(array.ctypes.data)


def siconos(m, q, method=SICONOS_LEMKE):
    library, options = _siconos(method)
    n = len(q)
    m, z, w = np.asfortranarray(m), np.zeros(n), np.zeros(n)
    problem = _Problem(n, library.NM_create_from_data(0, n, n, _pointer(m)), _pointer(q))
    library.linearComplementarity_driver(ctypes.byref(problem), _pointer(z), _pointer(w), options)
    return z


def siconos_newton(m, q):
    return siconos(m, q, SICONOS_NEWTON_MIN)


def siconos_gauss_seidel(m, q):
    return siconos(m, q, SICONOS_GAUSS_SEIDEL)


LEMKE = {"QuantEcon": quantecon, "Siconos Lemke": siconos}
GENERAL = LEMKE | {
    "Siconos Newton": siconos_newton,
    "Siconos Gauss-Seidel": siconos_gauss_seidel,
    "DAQP": daqp,
}
SYMMETRIC = GENERAL | {"PIQP": piqp}
