"""Refuses a result that cannot fit, before any of it is allocated."""

import shutil
from contextlib import suppress
from pathlib import Path

from ..errors import InputError

_SMALL = 200_000_000  # bytes; below this, asking the system costs more than it saves


def in_units(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB", "PB"):
        if size < 999.5 or unit == "PB":
            break
        size /= 1000
    return f"{size:.3g} {unit}"


def free_memory() -> int:
    """Bytes available to this process, within its container's limit if it has one."""
    import psutil

    free: int = psutil.virtual_memory().available
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free = min(free, int(Path(limit).read_text()))
    return free


def check_memory(size: float, instead: str, what: str = "the result") -> None:
    if size > _SMALL and size > (free := free_memory()):
        raise InputError(f"{what} needs {in_units(size)} of memory, and {in_units(free)} is free. {instead}")


def check_disk(size: int, path: Path) -> None:
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    free = shutil.disk_usage(folder).free
    if size > free:
        raise InputError(
            f"{path} needs {in_units(size)} of disk, and {in_units(free)} is free. "
            "Use coarser axes or fewer quantities, split the job, or write to another disk with -o."
        )
