"""The library's remedies, in terms of the command's flags."""

import re
import shlex
from dataclasses import replace

from graphfission.core.notices import Notice

# The library writes a keyword that is also a flag as `name` or `name=value`.
_KEYWORD = re.compile(r"`([a-z_]+)(?:=('?)([^`]*)\2)?`")
_NAME_BOTH = "Name both reference systems, as in --crs EPSG:4326 --node-crs EPSG:32618."
_SECOND_TIME = "add the column of the times of day with a second --time."

_IF_OVERDISPERSED = {
    "Poisson": "--family negative-binomial --size estimate",
    "binomial": (
        "--family negative-binomial --size estimate, with --exposure for --trials; or --family gaussian --sd"
    ),
    "negative binomial": "--size, with that number or 'estimate'",
}

BY_CODE = {
    "per-without-counts": "Name their --family, with --exposure or --trials, or leave out --per.",
    "end-of-grid": "Widen --lam, or leave it out to search.",
    "sure-without-folds": "Leave out --cv-rule.",
    # Graphs.
    "complex-entries": "For their pattern say --weight none.",
    "hairline-gaps": "To join them say --tolerance {tolerance:.2g}, in the units of the coordinates.",
    "row-standardised": "For a plain graph leave the weights out, with --weight none.",
    "weights-differ": "Say how to combine them with --merge: mean, sum, min or max.",
    "weights-unused": "To use weights that are larger for closer ties, say --weight {column}.",
    "lines-apart": "If their ends miss each other, give a --tolerance. If they only cross, split them there.",
    "lines-without-ends": "{remedy} If the lines themselves are the nodes, say --graph-format lines.",
    # Tables.
    "periods-unordered": "Give it, as in --periods before,after. Leave out rows of totals with --where.",
    "periods-overlap": "Keep only periods that do not overlap, with --where.",
    "period-is-total": "Leave out its rows with --where 'COL!=VALUE'.",
    "periods-ambiguous": "{remedy} Or give their order with --periods.",
    "missing-code": "Leave those cells empty, or leave their rows out with --where 'COL!=VALUE'.",
    "layer-chosen": "Name another with --layer.",
    # Strata.
    "cases-without-population": (
        "Correct the population, leave out a stratum with --where 'COL!=VALUE', or leave out just "
        "those cases with --zero-exposure-as-missing."
    ),
    "duplicate-stratum": (
        "If another column tells them apart, name it with a further --stratum, or pick one of its values "
        "with --where. If not, remove the repeats."
    ),
    # Points.
    "mixed-units": f"{_NAME_BOTH} If neither is in degrees, say --planar.",
    "no-node-placed": (
        f"Check --node-x and --node-y. If the nodes are not in the points' reference system: {_NAME_BOTH}"
    ),
    "streets-have-shapes": "Give it as NODES, and leave out --streets.",
    "swapped-coordinates": "Swap --x and --y, or --node-x and --node-y: x is the longitude or the easting.",
    "which-ids": "Name the column of ids with --id.",
    "which-node-coordinates": "Name them with --node-x and --node-y, from {choices}.",
    "which-point-coordinates": "Name them with --x and --y, from {choices}.",
    # Times.
    "absolute-dates-shifted": f"Say --timezone UTC, or {_SECOND_TIME}",
    "dates-shifted": f"Leave out --timezone, or {_SECOND_TIME}",
    "day-or-month": "Say which with --time-format {first!r} or --time-format {second!r}.",
    "hours-from-dates": "Name the times of day too, as in --time DATE --time TIME, or say --period day.",
    "not-times": (
        "Choose another column with --time, or give the format, as in --time-format '%d %b %Y %H:%M'."
    ),
    "not-times-of-day": (
        "Name the dates first, or give the format of both, as in --time-format '%Y-%m-%d %H%M'."
    ),
    "only-dates": (
        "Name the times of day too, as in --time DATE --time TIME, or let the windows run from midnight to "
        "midnight."
    ),
    "digits-as-times": "Give the format, as in --time-format %Y%m%d%H or --time-format 'unix seconds'.",
    "periods-empty": "If the files do not cover them, or a few times are mistyped, give --start and --end.",
    "periods-left-out": "If the files do cover that time, say so with --start and --end.",
    "periods-partial": "Limit the time to whole periods with --start and --end.",
    "taken-as-utc": "If they are by the local clock already, leave out --timezone.",
    "too-many-periods": "Choose a longer --period, or limit the time with --start and --end.",
    "which-times": "Name it with --time, from {choices}. For dates and times of day, give --time twice.",
    "windows-overlap": "Shorten the window, or choose baselines further apart with --baseline.",
    "zone-needed": "Name the local zone, as in --timezone America/New_York, or --timezone UTC.",
    # The folder of results.
    "folder-taken": "Choose another --out, or delete them first.",
    "unusable-folder": "Choose another --out.",
    "write-failed": "Make room, close any program that has the results open, or choose another --out.",
}
"""Each may quote the notice's ``values``, and the library's own ``remedy``."""


def in_flags(notice: Notice) -> Notice:
    """The notice as the command says it."""
    remedy = BY_CODE.get(notice.code, "{remedy}").format(remedy=notice.remedy, **notice.values)
    if notice.code == "overdispersed" and notice.remedy:
        remedy = f"{notice.remedy} On the command line: {_IF_OVERDISPERSED[notice.values['law']]}."
    return replace(notice, text=_KEYWORD.sub(_as_flag, notice.text), remedy=_KEYWORD.sub(_as_flag, remedy))


def _as_flag(keyword: re.Match[str]) -> str:
    flag = f"--{keyword[1].replace('_', '-')}"
    return flag if keyword[3] in (None, "True") else f"{flag} {shlex.quote(keyword[3])}"
