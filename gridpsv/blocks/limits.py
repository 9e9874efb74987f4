"""Refuses a result that cannot fit, before any of it is allocated."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..errors import InputError

_SMALL = 30_000_000  # bytes; below this, asking the system costs more than it saves
_RESERVE = 300_000_000  # bytes of address space, for threads and for the libraries that are still to load


def in_units(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB", "PB"):
        if size < 999.5 or unit == "PB":
            break
        size /= 1000
    return f"{size:.3g} {unit}"


def free_memory() -> int:
    """Bytes available to this process: the machine's, within its own limits and its container's."""
    import psutil

    free = [psutil.virtual_memory().available, *_container_room()]
    if sys.platform != "win32":
        import resource

        used = psutil.Process().memory_info()
        for kind, size in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, getattr(used, "data", 0))):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                free.append(limit - size - _RESERVE)
    return max(int(min(free)), 0)


def _container_room(root: Path = Path("/sys/fs/cgroup"), groups: Path = Path("/proc/self/cgroup")) -> Iterator[int]:
    """What each control group above this process still allows. Files that it has cached count as free."""
    lines = groups.read_text().splitlines() if groups.exists() else []
    for _, controllers, own in (line.split(":", 2) for line in lines):
        if controllers and "memory" not in controllers.split(","):
            continue
        base, limit, used, prefix = (root, "max", "current", "")
        if controllers:  # version 1
            base, limit, used, prefix = root / "memory", "limit_in_bytes", "usage_in_bytes", "total_"
        for folder in (base / part for part in (Path(own.lstrip("/")), *Path(own.lstrip("/")).parents)):
            with suppress(OSError, ValueError):
                room = int((folder / f"memory.{limit}").read_text())
                with suppress(OSError, ValueError):
                    stat = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                    cached = sum(int(stat.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
                    room -= int((folder / f"memory.{used}").read_text()) - cached
                yield room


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
