"""From a file, however it is compressed and encoded, to bytes or to UTF-8 with plain line ends."""

import bz2
import gzip
import io
import lzma
import math
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import charset_normalizer

from graphfission.core.errors import import_extra, list_some, refusal

PathLike = str | os.PathLike[str]

MAX_BYTES = 4 * 2**30
"""The most that is read into memory at once, after unpacking."""
ZIP = b"PK\x03\x04"

_START_BYTES = 2**16
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
# pandas would hold a zip's whole content, and refuse the zips that macOS makes.
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_OPENERS |= {b"BZh%d" % level: bz2.open for level in range(1, 10)}


def check_bytes(path: Path, size: float) -> None:
    """Refuse a file that is too large to hold."""
    if size > MAX_BYTES:
        raise refusal(
            "file-too-large",
            f"{path.name} holds more than {MAX_BYTES / 2**30:g} GB, which is the limit for a file.",
            "Remove the columns or rows that the analysis does not use.",
        )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a failure to open or unpack a file into an InputError."""
    try:
        yield
    except FileNotFoundError as error:
        raise refusal("no-file", f"There is no file {path}.", "Check the name and the folder.") from error
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError) as error:
        text = f"Cannot read {path}: {getattr(error, 'strerror', None) or error}."
        raise refusal("unreadable-file", text, "Check the file, or save it again.") from error


def zipped_files(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Without the folders, and what macOS adds."""
    return [m for m in archive.infolist() if not m.filename.endswith("/") and "__MACOSX" not in m.filename]


@contextmanager
def _unpacked(path: Path) -> Iterator[Any]:
    """The file's content, as a stream of bytes."""
    with reading(path), path.open("rb") as file:
        start = file.peek(8)
        if not start.startswith(ZIP):
            yield next((open_(file) for magic, open_ in _OPENERS.items() if start.startswith(magic)), file)
            return
        with zipfile.ZipFile(file) as archive:
            members = zipped_files(archive)
            if len(members) != 1 or members[0].flag_bits & 1:  # That bit marks a password.
                names = list_some([member.filename for member in members])
                raise refusal("not-one-file", f"{path.name} holds {names}.", "Unzip it, and name one table.")
            yield archive.open(members[0])


def read_bytes(path: Path) -> bytes:
    """The whole file, unpacked."""
    with _unpacked(path) as stream:
        if not path.is_file():  # A pipe.
            content = b"".join(
                islice(iter(lambda: stream.read(_START_BYTES), b""), MAX_BYTES // _START_BYTES + 1)
            )
            check_bytes(path, len(content))
            return content
        stream.seek(MAX_BYTES)  # This unpacks without keeping anything, so too much is never held.
        check_bytes(path, MAX_BYTES + len(stream.read(1)))
        stream.seek(0)
        return stream.read()


def read_text(path: Path) -> bytes:
    """The whole file."""
    content = read_bytes(path)
    return _plain(content.decode(_encoding(content), "replace"), path)


def read_start(path: Path) -> str:
    """The first lines, for a look at a file that will be read again. A pipe cannot be, and gives none."""
    if not os.path.isfile(path):
        return ""
    with _unpacked(path) as stream, _decoded(stream) as text:
        start = _plain(text.read(_START_BYTES), path).decode()
    return start[: start.rfind("\n") + 1 or None]


def read_blocks(path: Path, size: int) -> Iterator[bytes]:
    """A file of any length in blocks of about ``size`` bytes, each of which ends where a row ends."""
    with _unpacked(path) as stream, _decoded(stream) as text:
        while block := text.read(size) + text.readline():
            lines, quotes, room = [block], block.count('"'), size  # A quote may be astray, and never close.
            while quotes % 2 and room > 0 and (line := text.readline()):
                lines.append(line)
                quotes, room = quotes + line.count('"'), room - len(line)
            yield _plain("".join(lines), path)


def _decoded(stream: Any) -> io.TextIOWrapper:
    buffered = io.BufferedReader(stream, _START_BYTES)
    # Groups of four bytes that end in ASCII do not end inside a character.
    start = re.match(rb"(?s)(?:.{4})*.{3}[\0-\x7f]", buffered.peek())
    return io.TextIOWrapper(buffered, _encoding(start[0] if start else b""), "replace", newline="")


def _encoding(content: bytes) -> str:
    # The library refuses or misjudges text that is unlike prose, as codes and numbers are. So it judges
    # only the first character, and takes the first encoding in which all the bytes are valid.
    matches = charset_normalizer.from_bytes(
        content,
        steps=1,
        chunk_size=1,
        threshold=math.inf,
        cp_isolation=_ENCODINGS,
        preemptive_behaviour=False,
    )
    return matches[0].encoding


def _plain(text: str, path: Path) -> bytes:
    content = text.replace("\ufeff", "").encode()
    if b"\0" in content:  # Fixed-width exports fill cells up with NUL.
        if re.search(rb"[\1-\10\16-\31]", content):
            remedy = "Save it as CSV in UTF-8, as xlsx or as Parquet."
            raise refusal("not-text", f"{path.name} is not a text table.", remedy)
        content = content.replace(b"\0", b"")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.rstrip(b"\x1a")  # DOS ends a file with Ctrl-Z.


def gdal_path(path: Path) -> str:
    """pyogrio takes a path for a URI, and cuts it at ``!`` or ``;``, unless it is one of GDAL's own."""
    name = str(path.absolute())
    is_kept = import_extra("pyogrio.util", "geo", f"Reading {path.name}").vsi_path(name) == name
    return name if is_kept else f"/vsisubfile/0,{name}"  # The part from byte 0 to the end.
