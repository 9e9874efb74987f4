"""K-NET and SAC records, through ObsPy."""

import io
import re

import numpy as np

from ...errors import InputError, optional, silenced
from .channel import Channel

_SAC_VERSION = slice(304, 308)
_SAC_TIME_SERIES, _SAC_DISPLACEMENT, _SAC_VELOCITY, _SAC_ACCELERATION = 1, 6, 7, 8


def layout(data: bytes) -> str | None:
    """ObsPy's name for the layout of a file, if it is one of these."""
    if re.match(rb"Origin Time .*?\nScale Factor", data[:2000], re.DOTALL):
        return "KNET"
    if len(data) >= 632 and any(int.from_bytes(data[_SAC_VERSION], end) in (6, 7) for end in ("little", "big")):  # type: ignore[arg-type]
        return "SAC"
    return (
        "SACXY" if re.match(rb"( *[-+.\deE]+){5} *\r?\n", data[:90]) and data.count(b"-12345", 0, 2500) > 30 else None
    )


def read(data: bytes, layout: str) -> Channel:
    with silenced("obspy"):
        obspy = optional("obspy", "records")
        try:
            [trace] = obspy.read(io.BytesIO(data), format=layout)
        except Exception as error:  # ObsPy raises many kinds on a damaged file
            raise InputError(f"it cannot be read as {layout}; it may be cut short or damaged ({error})") from None
    stats, values = trace.stats, np.array(trace.data, float)
    if layout == "KNET":  # counts about an offset; ObsPy's calibration gives m/s2
        if values.size < round(stats.knet.duration * stats.sampling_rate):
            raise InputError(
                f"it announces {stats.knet.duration:g} s and holds {values.size} samples. Is it cut short?"
            )
        return Channel(stats.channel, (values - values.mean()) * stats.calib, stats.delta, "m/s2")
    kind = stats.sac.get("idep")
    if kind in (_SAC_DISPLACEMENT, _SAC_VELOCITY):
        raise InputError("it holds velocity or displacement, not acceleration")
    if stats.sac.get("iftype", _SAC_TIME_SERIES) != _SAC_TIME_SERIES or not stats.sac.get("leven", 1):
        raise InputError("it is not an evenly spaced time series")
    return Channel(stats.channel, values, stats.delta, "nm/s2" if kind == _SAC_ACCELERATION else None)
