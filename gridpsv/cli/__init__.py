"""The command: parse, call, print. Nothing heavy is imported until a command needs it."""

import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import Any

from .._messages import MESSAGES
from ..errors import GridpsvWarning, InputError
from .parser import build_parser


def _say(text: str) -> None:
    write = sys.modules["tqdm"].tqdm.write if "tqdm" in sys.modules else print  # a line apart from any progress bar
    write(f"gridpsv: {text}", file=MESSAGES)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(record.getMessage())


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    _say(f"warning: {message}")


def main(argv: Sequence[str] | None = None) -> int:
    """0 on success, 2 for bad input, 1 if the system fails the run, and 130 if it is interrupted."""
    arguments = build_parser().parse_args(argv)
    from . import commands

    handler, logger = _Notices(), logging.getLogger("gridpsv")
    logger.addHandler(handler)
    resume = "; any earlier result is intact, and the same command resumes" if arguments.command == "run" else ""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", GridpsvWarning)
            warnings.showwarning = _show_warning
            getattr(commands, arguments.command)(arguments)
    except InputError as error:
        _say(f"error: {error}")
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (OSError, MemoryError) as error:
        _say(f"error: {error or 'out of memory'}{resume}")
        return 1
    except KeyboardInterrupt:
        _say(f"interrupted{resume}")
        return 130
    finally:
        logger.removeHandler(handler)
    return 0


def entry_point() -> None:
    """`main` as a process of its own."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and would take cores from dask's
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # as a batch system stops a job
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    sys.exit(main())
