"""What the four problem classes have in common."""

from __future__ import annotations

import abc
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from lcpkit._base.input import as_vector
from lcpkit._base.labels import Axis
from lcpkit._base.limits import Poll, never
from lcpkit._base.pickling import AlignedWhenUnpickled
from lcpkit._base.settings import DEFAULT_TOL, Settings, read_settings

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from lcpkit._base.types import Data, FloatArray
    from lcpkit._forms.homogeneous import SearchForm
    from lcpkit._forms.system import System
    from lcpkit._kernels.bindings.solution import Solution
    from lcpkit._methods.enumeration.solution_set import SolutionSet


class Problem(AlignedWhenUnpickled, abc.ABC):
    """A complementarity problem whose data has been validated."""

    _methods: ClassVar[Mapping[str, Collection[str]]]  # each method, with its option keys
    _unknowns: Axis  # the labels of z

    @property
    @abc.abstractmethod
    def _size(self) -> int:
        """The length of z."""

    @property
    @abc.abstractmethod
    def _shape(self) -> tuple[int, ...]:
        """That of all its rows together."""

    @property
    def _paired(self) -> System | None:
        """The problem itself if it pairs each unknown with rows of its own."""
        return None

    @abc.abstractmethod
    def _solve(self, settings: Settings) -> Solution: ...

    @abc.abstractmethod
    def _form(self, exact: bool, poll: Poll = never) -> SearchForm:
        """The problem as enumeration sees it; `poll` may cut its exact reading short."""

    @abc.abstractmethod
    def _residual(self, z: FloatArray) -> float: ...

    def solve(
        self,
        *,
        method: str = "auto",
        warm_start: Data = None,
        tol: float = DEFAULT_TOL,
        max_iter: int | None = None,
        time_limit: float | None = None,
        exact: bool = False,
        options: Mapping[str, Any] | None = None,
    ) -> Solution:
        """Find one solution, or prove that there is none.

        Parameters
        ----------
        method : str
            A named method runs alone; ``"auto"`` may try several.
        warm_start : Solution or array_like, optional
            An earlier result, or a guess at z.
        tol : float
            The largest residual that counts as solved.
        max_iter : int, optional
            The most pivots, sweeps or steps to take.
        time_limit : float, optional
            The most seconds to take.
        exact : bool
            Take the data literally and answer in Fractions.
        options : dict, optional
            The method's own settings, such as ``covering_vector`` or ``relaxation``.

        Returns
        -------
        Solution
            Failing to solve is a status, not an exception.
        """
        settings = read_settings(
            self._methods,
            self._size,
            method=method,
            warm_start=self._unknowns.align(warm_start, "warm_start"),
            tol=tol,
            max_iter=max_iter,
            time_limit=time_limit,
            exact=exact,
            options=options,
        )
        return self._solve(settings)

    def solve_all(
        self,
        *,
        method: str = "auto",
        exact: bool = False,
        time_limit: float | None = None,
        memory_limit: int | None = None,
        workers: int = 1,
        progress: bool = False,
        executor: Executor | None = None,
    ) -> SolutionSet:
        """Find every solution.

        Parameters
        ----------
        method : {"auto", "branch", "double_description"}
            All three give the same set.
        exact : bool
            Take the data literally and answer in Fractions.
        time_limit : float, optional
            The most seconds to take.
        memory_limit : int, optional
            The most bytes to use; by default a share of the machine's memory.
        workers : int
            The number of threads, for any method. The result does not depend on it.
        progress : bool
            Show a progress bar; needs the ``progress`` extra.
        executor : concurrent.futures.Executor, optional
            Where to send the subtrees of ``branch``; a Dask client will do.

        Returns
        -------
        SolutionSet
            After a limit it has ``complete=False``, and holds only true solutions.
        """
        from lcpkit._analysis.solve_all import EnumerationRequest

        asked = EnumerationRequest.of(
            method=method,
            exact=exact,
            time_limit=time_limit,
            memory_limit=memory_limit,
            workers=workers,
            progress=progress,
            executor=executor,
        )
        return asked.of_problem(self._form, self._shape, self._unknowns, self._paired)

    def residual(self, z: Data) -> float:
        """How far `z` is from a solution: the number that `solve` compares with ``tol``."""
        return self._residual(as_vector(self._unknowns.align(z, "z"), "z", self._size))
