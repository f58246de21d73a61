"""Results written whole or not at all, and never over an input."""

import json
import math
import os
import shutil
import tempfile
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from graphfission.core.errors import list_some, refusal
from graphfission.io.csv_tables import write_guarded_csv

SUMMARY = "summary.json"
SUMMARY_FORMAT = 2
"""Raised when a key of summary.json changes its meaning or goes away."""


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write the columns, without the index, as UTF-8 in which no cell is a formula."""
    write_guarded_csv(frame, path.absolute())


def write_summary(folder: Path, content: dict[str, Any]) -> dict[str, Any]:
    """Write summary.json, with the format's version and the names of the files already in the folder."""
    files = sorted([*(path.name for path in folder.iterdir()), SUMMARY])
    document = _plain({"format_version": SUMMARY_FORMAT, **content, "files": files})
    (folder / SUMMARY).write_text(json.dumps(document, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    return document


def _plain(value: Any) -> Any:
    """The value in JSON's types, which have no NaN or infinity."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else str(value).encode(errors="replace").decode()


def check_destination(folder: Path, names: Collection[str], inputs: Collection[Path], kind: str) -> None:
    """Refuse at once a folder that cannot take these files, or where they would cost an input or results.

    ``kind`` is that of the results, such as "map".
    """
    try:
        _check_writable(folder, names)
        _check_contents(folder, names, inputs, kind)
    except OSError as error:
        raise refusal("unusable-folder", f"Cannot write into {folder}: {error.strerror or error}.") from error


def _check_writable(folder: Path, names: Collection[str]) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise refusal("unusable-folder", f"Cannot write into {folder}: {nearest} is not a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise refusal("unusable-folder", f"Cannot write into {folder}: permission denied.")
    missing = folder.absolute().parts[len(nearest.absolute().parts) :]
    paths = [*(nearest / part for part in missing), *(nearest / name for name in names)]
    for path in (*paths, *(_hidden_in(folder.absolute()) / "new" / name for name in names)):
        with suppress(FileNotFoundError):
            path.lstat()  # This raises for a name or a path that is too long.
    with tempfile.TemporaryFile(dir=nearest, buffering=0) as probe:
        probe.write(b"room")


def _check_contents(folder: Path, names: Collection[str], inputs: Collection[Path], kind: str) -> None:
    if clashes := [str(folder / name) for name in names if _is_input(folder / name, inputs)]:
        raise refusal("unusable-folder", f"The results would overwrite the input {list_some(clashes)}.")
    if folders := [str(folder / name) for name in names if (folder / name).is_dir()]:
        raise refusal("unusable-folder", f"A result cannot replace the folder {list_some(folders)}.")
    earlier_kind, earlier = _recorded_run(folder)
    if SUMMARY in names and (
        own := [name for name in names if (folder / name).exists() and name not in earlier]
    ):
        raise refusal(
            "unusable-folder",
            f"The results would overwrite {list_some(own)} in {folder}, which no earlier run wrote.",
            "Choose another folder, or move those files.",
        )
    if set(names).isdisjoint(earlier):
        return
    if earlier_kind != kind:
        raise refusal(
            "folder-taken",
            f"{folder} holds results of another kind, {earlier_kind!r}: "
            f"{list_some(earlier)}. Writing there would destroy some of them, or the record of their seed.",
            "Choose another folder, or delete them first.",
        )
    if used := [name for name in earlier if _is_input(folder / name, inputs)]:
        raise refusal(
            "unusable-folder",
            f"The input {list_some(used)} is one of the results in {folder}. Writing there would destroy "
            "the others, and the record of their seed.",
        )


def _is_input(path: Path, inputs: Collection[Path]) -> bool:
    return path.exists() and any(source.exists() and path.samefile(source) for source in inputs)


def _recorded_run(folder: Path) -> tuple[str, list[str]]:
    """The kind in a folder's summary.json, and those of its files that are still there."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        summary = json.loads((folder / SUMMARY).read_bytes())
        if "format_version" in summary:
            present = sorted(path.name for path in folder.iterdir() if path.is_file())
            of_command = "".join(str(summary.get("command")).split()[1:2])  # Format 1 has no kind.
            kind = summary.get("kind") or of_command
            return kind, [name for name in present if name in summary["files"]]
    return "", []


@contextmanager
def staged(folder: Path, inputs: Collection[Path]) -> Iterator[Path]:
    """Give an empty folder to write into, and move what it holds into ``folder`` if all goes well.

    If a new summary.json is among the files, the other files that the old one lists are removed. The old
    one must be of the same kind.
    """
    created = [path for path in (folder.absolute(), *folder.absolute().parents) if not os.path.exists(path)]
    hidden = _hidden_in(folder)
    new, old = hidden / "new", hidden / "old"
    try:
        new.mkdir(parents=True)
        old.mkdir()
        yield new
        names = [path.name for path in new.iterdir()]
        _check_contents(folder, names, inputs, _recorded_run(new)[0])
        _swap(folder, new, old, _recorded_run(folder)[1] if SUMMARY in names else [])
    except BaseException as error:
        shutil.rmtree(new, ignore_errors=True)
        for path in (old, hidden, *created):
            with suppress(OSError):  # One that is not empty holds what could not be put back.
                path.rmdir()
        if isinstance(error, OSError):
            raise refusal(
                "write-failed",
                f"Cannot write into {folder}: {error.strerror or error}. Nothing in it has changed.",
                "Make room, close any program that has the results open, or choose another folder.",
            ) from error
        raise
    shutil.rmtree(hidden, ignore_errors=True)


def _hidden_in(folder: Path) -> Path:
    # Not mkdtemp: on Windows its owner-only permissions would stay with the files.
    return folder / f".graphfission-{uuid.uuid4().hex}"


def _swap(folder: Path, new: Path, old: Path, stale: Collection[str]) -> None:
    """Move the old files aside and the new ones in, or none. The folder's other files are the user's.

    summary.json leaves first and arrives last, so that it never stands beside a part of a run.
    """
    names = sorted((path.name for path in new.iterdir()), key=lambda name: name == SUMMARY)
    leaving = sorted({*names, *stale}, key=lambda name: name != SUMMARY)
    moves = [(folder / name, old / name) for name in leaving if os.path.lexists(folder / name)]
    moves += [(new / name, folder / name) for name in names]
    try:
        for source, target in moves:
            os.replace(source, target)
    except BaseException:  # Ctrl-C, or a file that a spreadsheet has open.
        for source, target in reversed(moves):
            if not os.path.lexists(source):
                os.replace(target, source)
        raise
