"""Runs a plan into a file, so that the final name only ever holds a whole result."""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from .._messages import MESSAGES
from ..errors import InputError
from .durable import flushing
from .execute import Workers
from .gathered import GatheredStore
from .limits import check_disk
from .memory import Shapes, block_shapes, compute_block
from .netcdf import NetcdfStore
from .plan import Engine, Plan, Region, Tally
from .staging import Staging
from .zarr_store import ZarrStore, is_store

_LARGE = 100_000_000  # bytes

Outcome = tuple[dict[str, np.ndarray], str, Tally]  # what is still to write, the checksum, and the tally


def _checksum(arrays: dict[str, np.ndarray]) -> str:
    digest = xxhash.xxh3_64()
    for values in arrays.values():
        digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()


def _compute(shared: tuple[Engine, Any], block: tuple[Region, Any, Shapes]) -> Outcome:
    (engine, writer), (region, part, shapes) = shared, block
    arrays, tally = compute_block(engine, (part, shapes))
    if writer is None:
        return arrays, _checksum(arrays), tally
    writer.write(region, arrays)
    return {}, _checksum(arrays), tally


def is_zarr(path: Path) -> bool:
    return path.suffix.lower() == ".zarr"


def disk_needed(plan: Plan, path: Path, compression: int) -> int:
    """Compressed netCDF is copied from an uncompressed file, and a gathered result from a plain one."""
    copies = 2 if compression and not is_zarr(path) else 1
    return plan.nbytes * (copies if plan.gathered is None else copies + 1)


def check_target(path: Path) -> None:
    if path.is_dir() and not (is_zarr(path) and (is_store(path) or not any(path.iterdir()))):
        raise InputError(f"the output {path} is a folder that gridpsv will not replace; name a file, such as result.nc")
    if path.exists() and not path.is_dir() and (is_zarr(path) or not path.is_file()):
        raise InputError(f"the output {path} exists and is not a result that gridpsv can replace")


def write(plan: Plan, path: Path, fingerprint: str, workers: Workers, compression: int, progress: bool) -> list[str]:
    """Compute and store the blocks that an earlier run of this fingerprint did not. Returns the warnings."""
    check_target(path)
    zarr, staging = is_zarr(path), Staging(Path(os.path.realpath(path)))
    store: Any = (
        ZarrStore(plan, staging.folder / "blocks", compression)
        if zarr
        else NetcdfStore(plan, staging.folder / "blocks")
    )
    if plan.gathered is not None:
        store = GatheredStore(plan, staging.folder / "sites", store)
    if not staging.folder.exists():
        check_disk(disk_needed(plan, path, compression), path)
    try:
        staging.final.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder of {path}: {error.strerror}") from None
    if not os.access(staging.final.parent, os.W_OK):
        raise InputError(f"cannot write {path}: its folder is read-only")
    with staging.claimed(), closing(store):
        done = _verified(plan, store, staging.finished(fingerprint))
        try:
            if done:
                logging.getLogger("gridpsv").warning("resuming: %d of %d blocks are done", len(done), plan.tiling.count)
            else:
                store.close()
                staging.discard()
                check_disk(disk_needed(plan, path, compression), path)
                staging.folder.mkdir()
                store.create()
                store.open()
                staging.begin(fingerprint)
            early = plan.nbytes > _LARGE and not (zarr or compression) and plan.gathered is None
            with flushing(staging.folder / "blocks") if early else nullcontext():
                _run_blocks(plan, store, staging, done, workers, progress)
        except BaseException:
            if not done:  # nothing to resume from
                store.close()
                staging.discard()
            raise
        warnings = plan.all_warnings(sum(done.values(), Tally()))
        whole = store.finish({"warnings": "\n".join(warnings)}, compression, workers.threads)
        store.close()
        staging.publish(whole)
    return warnings


def _verified(plan: Plan, store: Any, journal: dict[int, tuple[str, Tally]]) -> dict[int, Tally]:
    """The journal's blocks that really are on disk: after a power cut, some may not be."""
    try:
        if journal:
            store.open()
        return {
            block: tally
            for block, (checksum, tally) in journal.items()
            if 0 <= block < plan.tiling.count and _checksum(store.read(plan.region(block))) == checksum
        }
    except Exception:  # whatever the damage, start again
        return {}


def _run_blocks(
    plan: Plan, store: Any, staging: Staging, done: dict[int, Tally], workers: Workers, progress: bool
) -> None:
    def argument(block: int) -> tuple[Region, Any, Shapes]:
        region = plan.region(block)
        return region, plan.part(region), block_shapes(plan, region)

    with _progress_bar(plan.tiling.count, len(done), progress) as advance:

        def finished(block: int, outcome: Outcome) -> None:
            arrays, checksum, tally = outcome
            store.write(plan.region(block), arrays)
            staging.record(block, checksum, tally)
            done[block] = tally
            advance()

        blocks = [block for block in plan.blocks if block not in done]
        workers.run(_compute, (plan.engine, store.writer if store.remote else None), blocks, argument, finished)


@contextmanager
def _progress_bar(total: int, done: int, show: bool) -> Iterator[Any]:
    if not show:
        yield lambda: None
        return
    from tqdm import tqdm

    lock = threading.Lock()
    tqdm.set_lock(threading.RLock())  # its default is a semaphore between processes, which a killed run leaks
    layout = "{percentage:3.0f}%|{bar}| {n}/{total} blocks [{elapsed}, {remaining} left]"
    interval = 0.2 if MESSAGES.isatty() else 5.0
    shown = {"file": MESSAGES, "dynamic_ncols": True, "bar_format": layout, "mininterval": interval, "smoothing": 0.05}
    with tqdm(total=total, initial=done, **shown) as bar:

        def advance() -> None:
            with lock:
                bar.update()

        yield advance
