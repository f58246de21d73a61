"""From a file, however it is compressed and encoded, to UTF-8 with plain line ends."""

import codecs
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from graphfission.core.errors import InputError
from graphfission.io.unpacking import BLOCK_BYTES, unpacked_blocks

PathLike = str | os.PathLike[str]

MAX_LINE_BYTES = 64 * 2**20

_START_BYTES = 2**16
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PADDING = re.compile(rb'(?<!\0)\0++(?=[,;\t"\r\n])')  # Fixed-width exports fill cells up with NUL.
_UNREADABLE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    NotImplementedError,
    UnicodeError,
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


# Byte by byte, because a stream cannot start again, and files pasted together mix the two encodings.
codecs.register_error("graphfission-1252", _as_windows_1252)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a failure to open or unpack a file into an InputError."""
    try:
        yield
    except FileNotFoundError as error:
        raise InputError(f"There is no file {path}. Check the name and the folder.") from error
    except _UNREADABLE as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {cause}. Check the file, or save it again.") from error


def read_text(path: Path) -> bytes:
    """The whole file."""
    with reading(path):
        stored = path.stat().st_size
    return b"".join(_decode(path, max(stored, BLOCK_BYTES), whole=True))


def read_bytes(path: Path) -> bytes:
    """The whole of a binary file, unpacked."""
    with reading(path):
        return b"".join(unpacked_blocks(path, BLOCK_BYTES, whole=True))


def read_start(path: Path) -> str:
    """The first lines, for a look at a file that will be read again. A pipe cannot be, and gives none."""
    if not os.path.isfile(path):
        return ""
    with closing(_decode(path, _START_BYTES)) as blocks:
        start = next(blocks, b"")
    return start[: _last_row_end(start) or None].decode(errors="ignore")


def read_blocks(path: Path, size: int) -> Iterator[bytes]:
    """The file in blocks of about ``size`` bytes, each of which ends where a row ends."""
    pending = b""
    for block in _decode(path, size):
        pending += block
        cut = _last_row_end(pending)
        if cut:
            yield pending[:cut]
            pending = pending[cut:]
        elif len(pending) > MAX_LINE_BYTES:
            raise InputError(f"{path.name} is not a table: it has a line of over {MAX_LINE_BYTES >> 20} MB.")
    if pending:
        yield pending


def _last_row_end(text: bytes) -> int:
    """The position after the last line break outside quotes; after the very last, if a quote is astray."""
    last = end = text.rfind(b"\n")
    quotes = text.count(b'"', 0, end) if b'"' in text else 0
    while quotes % 2 and end > 0:
        previous = text.rfind(b"\n", 0, end)
        quotes -= text.count(b'"', previous + 1, end)
        end = previous
    if end < 0 and len(text) < BLOCK_BYTES:
        return 0
    return (end if end >= 0 else last) + 1


def _decode(path: Path, size: int, *, whole: bool = False) -> Generator[bytes, None, None]:
    with reading(path), closing(unpacked_blocks(path, size, whole=whole)) as blocks:
        raw = next(blocks, b"")
        encoding = _guess_encoding(raw)
        errors = "graphfission-1252" if encoding == "utf-8" else "replace"
        decoder = codecs.getincrementaldecoder(encoding)(errors)
        held = b""
        while raw:
            following = next(blocks, b"")
            if encoding != "utf-8" or not raw.isascii() or decoder.getstate()[0]:
                raw = decoder.decode(raw, not following).replace("\ufeff", "").encode()
            if b"\0" in raw and b"\0" in (raw := _PADDING.sub(b"", raw)):
                raise InputError(f"{path.name} is not a text table. Save it as CSV, xlsx or Parquet.")
            raw, held = held + raw, b""
            if b"\r" in raw:
                if following and raw.endswith(b"\r"):
                    raw, held = raw[:-1], b"\r"
                raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield raw if following else raw.rstrip(b"\x1a")  # DOS ends a file with Ctrl-Z.
            raw = following


def _guess_encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of digits and delimiters is zero.
    even, odd = start[:400:2].count(0), start[1:400:2].count(0)
    if abs(even - odd) > len(start[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
