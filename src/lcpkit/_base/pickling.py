"""Arrays that come out of a pickle may be unaligned, as Dask's are, which the kernels forbid."""

from __future__ import annotations

from typing import Any

import numpy as np

from lcpkit._base.input import is_sparse


class AlignedWhenUnpickled:
    """A class whose arrays, and those of its parts, are aligned when it is unpickled."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_aligned(state))


def _aligned(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value if value.flags.aligned else value.copy(order="K")
    if isinstance(value, dict):
        return {key: _aligned(item) for key, item in value.items()}
    if type(value) in (tuple, list):
        return type(value)(map(_aligned, value))
    is_ours = type(value).__module__.startswith("lcpkit")
    if is_ours and isinstance(value, tuple):
        return type(value)(*map(_aligned, value))
    if (is_ours or is_sparse(value)) and hasattr(value, "__dict__") and not callable(value):
        vars(value).update({k: _aligned(v) for k, v in vars(value).items() if k[:2] != "__"})
    return value
