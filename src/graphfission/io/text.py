"""From a file, however it is compressed and encoded, to UTF-8 with plain line ends."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import IO, Any

from graphfission.core.errors import InputError, list_some

PathLike = str | os.PathLike[str]

MAX_TABLE_BYTES = 4 * 2**30
"""The most text, after unpacking, that is read into memory at once."""
MAX_LINE_BYTES = 64 * 2**20

_BLOCK_BYTES = 2**24
_START_BYTES = 2**16
_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_DECOMPRESSORS |= {b"BZh%d" % level: bz2.open for level in range(1, 10)}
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


def check_bytes(path: Path, size: int) -> None:
    """Refuse a table that is too large to hold."""
    if size > MAX_TABLE_BYTES:
        raise InputError(
            f"{path.name} holds more than {MAX_TABLE_BYTES / 2**30:g} GB, which is the limit for a table. "
            "Remove the columns or rows that the analysis does not use."
        )


def read_text(path: Path) -> bytes:
    """The whole file."""
    with reading(path):
        stored = path.stat().st_size
    check_bytes(path, stored)
    blocks, size = [], 0
    for block in _decode(path, max(stored, _BLOCK_BYTES)):
        size += len(block)
        check_bytes(path, size)
        blocks.append(block)
    return b"".join(blocks)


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
    if end < 0 and len(text) < _BLOCK_BYTES:
        return 0
    return (end if end >= 0 else last) + 1


def _decode(path: Path, size: int) -> Generator[bytes, None, None]:
    with reading(path), ExitStack() as stack:
        stream = _unpack(path, stack)
        raw = stream.read(size)
        encoding = _guess_encoding(raw)
        errors = "graphfission-1252" if encoding == "utf-8" else "replace"
        decoder = codecs.getincrementaldecoder(encoding)(errors)
        held = b""
        while raw:
            following = stream.read(min(size, _BLOCK_BYTES))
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


def _unpack(path: Path, stack: ExitStack) -> IO[bytes]:
    file = stack.enter_context(path.open("rb"))
    start = file.peek(8)
    for magic, decompress in _DECOMPRESSORS.items():
        if start.startswith(magic):
            return stack.enter_context(decompress(file))
    if not start.startswith(b"PK\x03\x04"):
        return file
    archive = stack.enter_context(zipfile.ZipFile(file))
    members = [m for m in archive.infolist() if not m.filename.endswith("/") and "__MACOSX" not in m.filename]
    if len(members) != 1 or members[0].flag_bits & 1:
        raise InputError(
            f"{path.name} holds {list_some([m.filename for m in members])}. Unzip it, and name one table."
        )
    return stack.enter_context(archive.open(members[0]))


def _guess_encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of digits and delimiters is zero.
    even, odd = start[:400:2].count(0), start[1:400:2].count(0)
    if abs(even - odd) > len(start[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
