from concurrent.futures import Executor

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.types import FloatArray

class RaySet:
    def take(self) -> tuple[NDArray[np.uint64], FloatArray] | None: ...

class DoubleDescription:
    def share(self, executor: Executor, threads: int) -> None: ...
