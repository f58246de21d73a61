"""Compressed files, and the limit on what a file may hold."""

import bz2
import gzip
import lzma
import os
import zipfile
from collections.abc import Generator
from contextlib import ExitStack
from io import BufferedReader
from pathlib import Path
from typing import IO, Any

from graphfission.core.errors import InputError, list_some

MAX_TABLE_BYTES = 4 * 2**30
"""The most text, after unpacking, that is read into memory at once."""
BLOCK_BYTES = 2**24

_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_DECOMPRESSORS |= {b"BZh%d" % level: bz2.open for level in range(1, 10)}
_USUAL_RATIO = 20  # Tables shrink to between a third and a tenth.
_RATIO_OF_REPEATS = 100


def check_bytes(path: Path, size: float, holds: str = "holds") -> None:
    """Refuse a table that is too large to hold."""
    if size > MAX_TABLE_BYTES:
        raise InputError(
            f"{path.name} {holds} more than {MAX_TABLE_BYTES / 2**30:g} GB, which is the limit for a table. "
            "Remove the columns or rows that the analysis does not use."
        )


def unpacked_blocks(path: Path, first_size: int, *, whole: bool) -> Generator[bytes, None, None]:
    """The file's content in blocks. For a caller that keeps the ``whole``, too much is refused early."""
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        stored = os.fstat(file.fileno()).st_size
        stream, declared = _unpack(path, file, stack)
        if whole:
            check_bytes(path, declared or stored)
        is_known = bool(declared) or stream is file or not file.seekable()
        size = 0
        while block := stream.read(min(first_size, BLOCK_BYTES) if size else first_size):
            size += len(block)
            if whole:
                check_bytes(path, size)
            if whole and not is_known and size > MAX_TABLE_BYTES / 64:
                ratio = size / file.tell()
                if ratio > _USUAL_RATIO or ratio * stored > MAX_TABLE_BYTES / 2:
                    _measure(path, stored)
                    is_known = True
            yield block


def _measure(path: Path, stored: int) -> None:
    """Unpack without keeping anything. Even that takes seconds, so endless repeats are cut short."""
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        stream, _ = _unpack(path, file, stack)
        size = 0
        while block := stream.read(BLOCK_BYTES // 16):
            size += len(block)
            check_bytes(path, size)
            ratio = size / file.tell()
            if size > MAX_TABLE_BYTES / 64 and ratio > _RATIO_OF_REPEATS:
                check_bytes(path, ratio * stored, f"unpacks to {ratio:,.0f} times its size, and so to")


def _unpack(path: Path, file: BufferedReader, stack: ExitStack) -> tuple[IO[bytes], int | None]:
    """The content, and its size where the format gives one. That of gzip starts again at 4 GB."""
    start = file.peek(8)
    for magic, decompress in _DECOMPRESSORS.items():
        if start.startswith(magic):
            return stack.enter_context(decompress(file)), None
    if not start.startswith(b"PK\x03\x04"):
        return file, None
    archive = stack.enter_context(zipfile.ZipFile(file))
    members = [m for m in archive.infolist() if not m.filename.endswith("/") and "__MACOSX" not in m.filename]
    if len(members) != 1 or members[0].flag_bits & 1:
        raise InputError(
            f"{path.name} holds {list_some([m.filename for m in members])}. Unzip it, and name one table."
        )
    return stack.enter_context(archive.open(members[0])), members[0].file_size
