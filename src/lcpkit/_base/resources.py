"""What the machine offers: its memory, and the optional packages."""

from __future__ import annotations

import contextlib
import functools
import importlib
import math
import os
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType

_ALWAYS_FITS = 2**26  # bytes; asking the system would cost more than using so few
_CAP: ContextVar[float] = ContextVar("memory_cap", default=math.inf)


def machine_memory() -> int:
    """The bytes that this process may have: the machine's, unless it is limited to fewer."""
    return int(min(_physical_memory(), _container_limit(), _address_space_left(), _CAP.get()))


@contextlib.contextmanager
def memory_capped(size: float) -> Iterator[None]:
    """Let the solves within take the machine to have only so many bytes."""
    token = _CAP.set(max(min(size, _CAP.get()), 0))
    try:
        yield
    finally:
        _CAP.reset(token)


@functools.cache
def _physical_memory() -> int:
    if sys.platform == "win32":
        import ctypes

        # MEMORYSTATUSEX: its own length in the first word, and the total in the second.
        status = (ctypes.c_uint64 * 8)(64)
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return int(status[1])
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


@functools.cache
def _container_limit(root: Path = Path("/")) -> float:
    """The least limit of the process's control group and of those around it."""
    least = math.inf
    for path in _limit_files(root):
        try:
            least = min(least, int(path.read_text()))
        except (OSError, ValueError):  # absent, or "max"
            continue
    return least


def _limit_files(root: Path) -> Iterator[Path]:
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        group = Path(name.lstrip("/"))
        for level in group, *group.parents:
            if not controllers:
                yield root / "sys/fs/cgroup" / level / "memory.max"
            elif "memory" in controllers.split(","):
                yield root / "sys/fs/cgroup/memory" / level / "memory.limit_in_bytes"


def _address_space_left() -> float:
    """What `ulimit -v` leaves. It can change while the process runs."""
    if sys.platform == "win32":
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return math.inf
    try:
        mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    except OSError:
        mapped = 0
    return max(limit - mapped, 0)


class TooLarge(ValueError, MemoryError):
    """Bad input at the door; within a run, a limit like any other shortage of memory."""


def require_memory(size: int, purpose: str) -> None:
    """Refuse at once a request of `size` bytes that cannot fit."""
    if size > min(_ALWAYS_FITS, _CAP.get()) and size > (available := machine_memory()):
        raise TooLarge(
            f"{purpose} would need {size / 1e9:,.1f} GB of memory, "
            f"and this process may have {available / 1e9:,.1f} GB"
        )


def require_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional package, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"{purpose} needs {module}: install lcpkit[{extra}]") from error
