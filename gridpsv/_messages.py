"""Where progress and warnings are written. A run goes on when nobody reads them any more."""

import os
import sys
from pathlib import Path
from typing import Any


class _Messages:
    """Standard error, until a write fails, as when a pipe's reader or a terminal has gone. Then they are discarded.

    tqdm must never see that error: it would keep its lock, and every other thread would wait for it.
    """

    def write(self, text: str) -> None:
        try:
            sys.stderr.write(text)
            sys.stderr.flush()
        except OSError:
            with Path(os.devnull).open("w") as nowhere:
                os.dup2(nowhere.fileno(), sys.stderr.fileno())

    def flush(self) -> None:
        self.write("")

    def __getattr__(self, name: str) -> Any:
        return getattr(sys.stderr, name)


MESSAGES: Any = _Messages()
