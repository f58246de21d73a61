"""The table of results."""

import os
import platform
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

_OPENS, _CLOSES = "<!-- benchmarks -->", "<!-- end of benchmarks -->"
_HEADER = "| Workload | Target | Measured | Verdict | Details |\n|---|---|---|---|---|"
_PACKAGES = ("graphfission", "numpy", "numba", "pandas", "cvxpy", "clarabel", "piqp")
# A speed-up counts only if our objective is no further than this above the peer's.
_SAME_OBJECTIVE = 1e-6


@dataclass(frozen=True)
class Row:
    """One measurement. `met` is None where there is no target."""

    workload: str
    target: str
    measured: str
    met: bool | None
    details: str = ""

    @classmethod
    def skipped(cls, workload: str, reason: Exception) -> "Row":
        return cls(workload, "", "skipped", None, str(reason))

    def line(self, *, judged: bool) -> str:
        verdict = "" if self.met is None or not judged else "met" if self.met else "**missed**"
        return f"| {self.workload} | {self.target} | {self.measured} | {verdict} | {self.details} |"


@dataclass(frozen=True)
class PeerResult:
    """A peer's time for a whole workload, and how its objectives compare with ours."""

    name: str
    seconds: float
    excess: Sequence[float]  # By fit: the peer's objective over ours, less 1.
    note: str = ""


def speed_up(workload: str, seconds: float, peer: PeerResult, *, at_least: float | None) -> Row:
    ratio = peer.seconds / seconds
    is_accurate = min(peer.excess) >= -_SAME_OBJECTIVE
    accuracy = f"excess {max(peer.excess):.0e}" if is_accurate else f"**we trail by {-min(peer.excess):.0e}**"
    return Row(
        f"{workload}, against {peer.name}",
        "" if at_least is None else f"≥ {at_least:g}×",
        f"{ratio:.{int(ratio < 100)}f}×",
        None if at_least is None else ratio >= at_least and is_accurate,
        f"{duration(seconds)} against {duration(peer.seconds)}{peer.note}; {accuracy}",
    )


def ratio_limit(workload: str, ratio: float, details: str, *, at_most: float) -> Row:
    return Row(workload, f"≤ {at_most:g}×", f"{ratio:.3g}×", ratio <= at_most, details)


def memory_limit(workload: str, peak: float, details: str, *, under: float) -> Row:
    return Row(f"{workload}, peak memory", f"< {size(under)}", size(peak), peak < under, details)


def duration(seconds: float) -> str:
    if seconds < 0.9995:
        return f"{1e3 * seconds:.3g} ms"
    return f"{seconds:.3g} s" if seconds < 100 else f"{seconds:,.0f} s"


def size(n_bytes: float) -> str:
    return f"{n_bytes / 1e6:.0f} MB" if n_bytes < 1e9 else f"{n_bytes / 1e9:.3g} GB"


def render(rows: Sequence[Row], *, judged: bool) -> str:
    lines = "\n".join(row.line(judged=judged) for row in rows)
    versions = ", ".join(f"{package} {version(package)}" for package in _PACKAGES)
    setting = (
        f"{_processor()}, {os.cpu_count()} cores, {platform.system()}; Python {platform.python_version()}"
    )
    caveat = "" if judged else " A quick run: its sizes and samples are below the targets'."
    return f"{_HEADER}\n{lines}\n\nMeasured on {setting}, {versions}.{caveat}"


def write_into(path: Path, table: str) -> None:
    """Replace the text between the markers, or else add it with them."""
    page = path.read_text(encoding="utf-8") if path.exists() else ""
    before, _, rest = page.partition(_OPENS)
    after = rest.partition(_CLOSES)[2] or "\n"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"{before}{_OPENS}\n{table}\n{_CLOSES}{after}", encoding="utf-8")


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    return model[1] if model else platform.machine()
