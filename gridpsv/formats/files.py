"""Opens a job's input files, and keeps their checksums and what was noticed in them."""

import codecs
import hashlib
import re
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from ..errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
Name = str | PathLike[str]


@dataclass
class Files:
    folder: Path = Path()
    checksums: dict[str, str] = field(default_factory=dict)  # SHA-256, by the name that the job gives
    warnings: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)  # what the files hold that played no part
    progress: bool = False  # show a bar while a large file is read
    _used: dict[str, set[str]] = field(default_factory=dict)  # see `set_aside`

    def set_aside(self, file: Name, kind: str, others: Iterable[str], used: Iterable[str]) -> list[str]:
        """Note the columns, sheets or other parts that no reading of a file has used so far. Returns them."""
        start = f"{file}: the {kind}"
        so_far = self._used[start] = {*self._used.get(start, ()), *used}
        left = [name for name in others if name not in so_far]
        self.unused[:] = [text for text in self.unused if not text.startswith(start)]
        untrue = tuple(not_used(file, name) for name in so_far)
        self.warnings[:] = [text for text in self.warnings if not text.startswith(untrue)]
        if left:
            self.unused.append(f"{start}{'s' if len(left) > 1 else ''} {', '.join(left)}")
        return left

    def path(self, name: Name) -> Path:
        if not isinstance(name, str | PathLike):
            raise InputError(f"the name of a file is needed, and not a value of the type {type(name).__name__}")
        path = self.folder / Path(name).expanduser()
        from_windows = self.folder / str(name).replace("\\", "/")
        return from_windows if "\\" in str(name) and from_windows.exists() else path

    def read(self, name: Name) -> bytes:
        try:
            data = self.path(name).read_bytes()
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            raise _unreadable(self.folder / name, error) from None
        self.checksums[str(name)] = hashlib.sha256(data).hexdigest()
        return data

    def register(self, name: Name) -> Path:
        """Record a file that a library reads by itself."""
        try:
            with self.path(name).open("rb") as file:
                self.checksums[str(name)] = hashlib.file_digest(file, "sha256").hexdigest()
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            raise _unreadable(self.folder / name, error) from None
        return self.path(name)

    def register_beside(self, name: Name, suffixes: tuple[str, ...]) -> set[str]:
        """Record the files that go with one, such as its .prj. Returns the suffixes of those that exist."""
        found = set()
        for suffix in suffixes:
            for other in (str(Path(name).with_suffix(own)) for own in (suffix, suffix.upper())):
                if suffix not in found and self.path(other).is_file():
                    self.register(other)
                    found.add(suffix)
        return found

    def start(self, name: Name) -> bytes:
        """Enough of a file to tell its format."""
        try:
            with self.path(name).open("rb") as file:
                return file.read(4096)
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            raise _unreadable(self.folder / name, error) from None

    def text(self, name: Name, encoding: str | None = None) -> str:
        return self.decode(self.read(name), name, encoding)

    def decode(self, data: bytes, name: Name, encoding: str | None = None) -> str:
        """Text with plain line ends. Follows a byte-order mark; else tries UTF-16, UTF-8 and Windows-1252."""
        encoding = next((codec for mark, codec in _MARKS if data.startswith(mark)), encoding)
        head = data[:400]
        if encoding is None and head.count(0) * 4 > len(head):
            encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        try:
            text = data.decode(encoding or "utf-8")
        except LookupError:
            raise InputError(f"{name}: unknown encoding {encoding!r}") from None
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            text = data.decode("cp1252", "replace")
            # Western names have an accent here and there. Longer runs mean another alphabet, or damaged UTF-8.
            if encoding or re.search(r"\ufffd|[^\x00-\x7f]{4}|[ÂÃ][\xa0-\xbf]", text):
                raise InputError(
                    f"{name}, line {line}: not {encoding or 'UTF-8 or Windows-1252'} text. If the file is not damaged, "
                    'save it as UTF-8, or give its code page beside the file name, as in encoding = "cp1251".'
                ) from None
            self.warnings.append(
                f"{name} is not UTF-8 (line {line}) and was read as Windows-1252. If names look wrong, save it as "
                'UTF-8, or give its code page beside the file name, as in encoding = "cp1250".'
            )
        if "\0" in text:
            raise InputError(f"{name} is not a text file")
        return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def not_used(table: Name, heading: str) -> str:
    return f"{table}: the column {heading!r} is not used"


def same_file(one: Name, other: Name) -> bool:
    return Path(one).exists() and Path(other).exists() and Path(one).samefile(other)


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}")


def zipped_layers(path: Path) -> list[str]:
    """The shapefiles and KML documents in a zip file."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except Exception:  # the workbook reader says what is wrong with it
        return []
    return [name for name in names if name.lower().endswith((".shp", ".kml")) and not name.startswith("__MACOSX")]
