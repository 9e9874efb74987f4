"""Reads an accelerogram, whose layout is known by its content."""

from os import PathLike
from typing import NamedTuple

import numpy as np

from ..._numerics.compile import Array
from ...errors import InputError, located, suggest
from .. import units
from ..files import Files, Name
from . import columns, layouts, seismological
from .channel import Channel

LAYOUTS = "PEER AT2, ESM ASCII, K-NET, CSMIP or COSMOS V2, SAC, and columns of time and acceleration"
_STRONGEST = 10.0  # g; no ground motion on record reaches half of this
_WEAKEST = 1e-6  # g; SAC files that claim nm/s2 often hold larger units


class Accelerogram(NamedTuple):
    acceleration: Array  # g
    step: float  # s


class UnknownLayout(InputError):
    pass


def _channels(files: Files, name: Name) -> list[Channel]:
    data = files.read(name)
    if layout := seismological.layout(data):
        with located(name):
            return [seismological.read(data, layout)]
    text = "" if b"\0\0\0\0" in data[:4096] or data.startswith(b"PK\x03\x04") else files.decode(data, name)
    for reader in layouts.READERS:
        with located(name):
            if found := reader(text):
                return found
    if found := columns.read(files, text, name, data.startswith(b"PK\x03\x04")):
        return found
    raise UnknownLayout(f"{name} is not an accelerogram in a layout that is read: {LAYOUTS}")


def _chosen(channels: list[Channel], wanted: int | str | None) -> Channel:
    known = [f"{k} ({channel.name})" if channel.name else str(k) for k, channel in enumerate(channels, 1)]
    if wanted is None and len(channels) > 1:
        raise InputError(f"it holds the channels {', '.join(known)}; choose one with channel")
    for k, channel in enumerate(channels, 1):
        if wanted is None or str(wanted).lower() in (str(k), channel.name.lower()):
            return channel
    raise InputError(f"it has no channel {wanted!r}. {suggest(wanted, known)}")


def read_accelerogram(
    files: Files, name: Name, stated: str | None = None, channel: int | str | None = None
) -> Accelerogram:
    """`stated` gives the units, in place of any that the file names. `channel` is a number from 1, or a name."""
    if not isinstance(name, str | PathLike):
        raise InputError("bare values have no time step: give the name of a file with columns of time and acceleration")
    channels = _channels(files, name)
    with located(name):
        _, values, step, own = _chosen(channels, channel)
        if own is None and not stated:
            raise InputError("it does not say what it holds; if that is acceleration, give its units, as in cm/s2")
        if not (stated or own):
            files.warnings.append(f"{name} names no units, and is taken to be in g")
        factor = units.factor(stated or own or "", "g")
        if stated and own and abs((units.size(own, "g") or factor) / factor - 1) > 1e-3:
            files.warnings.append(f"{name} says that it is in {own}, and is read in {stated} as asked")
        values = values * factor
        if not 1e-5 <= step <= 1 or values.size < 2:
            raise InputError(f"it has {values.size} samples, {step:g} s apart; allowed: 2 or more, 1e-5 to 1 s apart")
        if not _WEAKEST * (own == "nm/s2" and not stated) < (peak := np.abs(values).max()) <= _STRONGEST:
            raise InputError(
                f"its peak would be {peak:.3g} g. If it is not in {stated or own or 'g'}, give its units, as in cm/s2"
            )
    return Accelerogram(values, step)
