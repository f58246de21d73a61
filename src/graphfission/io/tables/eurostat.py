"""Eurostat's TSV files: several keys in the first cell, and flags after the values."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection

from graphfission.core.errors import counted, refusal, warn
from graphfission.io.tables.layout import long_cells

_KEYS = re.compile(rb'"? *((\w+(?:,\w+)*)\\\w+) *(?:"([,;])|"?(\t|;))')
_NO_VALUE = re.compile(rb"\t: [a-z]{0,4}(?:@[A-Z])?(?=[\t\n]|\Z)")
_FLAGGED = re.compile(rb"\t(-?[0-9][0-9.]*) ([bcdefimnprsuvz]{1,4})(?=[\t\n]|\Z)")
_MEANINGS = {
    "b": "break in the series",
    "d": "definition differs",
    "e": "estimated",
    "f": "forecast",
    "p": "provisional",
    "u": "low reliability",
}


def is_eurostat(text: bytes) -> bool:
    """By its header, or by its mark for no value. In any other file, the b of ``5 b`` may be a unit."""
    return bool(_KEYS.match(text) or _NO_VALUE.search(text))


def as_plain_table(text: bytes, name: str, wanted: Collection[str]) -> bytes:
    """A column for each key, unless they are ``wanted`` as one, and the values without their flags."""
    keys = _KEYS.match(text)
    if keys and keys[1].decode() not in wanted:
        text = _with_keys_apart(text, name, keys[2].decode().split(","), (keys[3] or keys[4]).decode())
    flags: Counter[bytes] = Counter()

    def without_flag(cell: re.Match[bytes]) -> bytes:
        flags[cell[2]] += 1
        return b"\t:" if b"z" in cell[2] else b"\t" + cell[1]  # z is "not applicable".

    text = _FLAGGED.sub(without_flag, text)
    if flags:
        letters = sorted(set(b"".join(flags).decode()))
        shown = ", ".join(f"{flag} ({_MEANINGS[flag]})" if flag in _MEANINGS else flag for flag in letters)
        warn(
            "flags-dropped",
            f"{name}: dropped Eurostat's flags from {counted(flags.total(), 'value')} in all: {shown}.",
        )
    return text


def decimal_of(text: bytes) -> str | None:
    """Eurostat writes decimal points, but a spreadsheet may have saved the file again."""
    return None if re.search(rb"[0-9],[0-9]", text) else "."


@long_cells()
def _with_keys_apart(text: bytes, name: str, keys: list[str], delimiter: str) -> bytes:
    plain = io.StringIO()
    writer = csv.writer(plain, delimiter="\t", lineterminator="\n")
    for number, cells in enumerate(csv.reader(io.StringIO(text.decode()), delimiter=delimiter), 1):
        own = keys if number == 1 else "".join(cells[:1]).split(",")
        if len(own) != len(keys) and "".join(cells[1:]).strip():
            problem = f"Row {number} of {name} starts with {cells[0][:40]!r}, not with {','.join(keys)}."
            raise refusal("keys-missing", problem, "Give it a code for each of these keys.", rows=[number])
        writer.writerow([*(own if len(own) == len(keys) else cells[:1]), *map(str.strip, cells[1:])])
    return plain.getvalue().encode()
