"""The library's errors and warnings, and the wording that they share."""

import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from itertools import islice
from types import FrameType, ModuleType
from typing import Any

from graphfission.core.notices import NOT_CONVERGED, Notice

_MOST_LISTED = 5
_collectors: ContextVar[tuple[list[Notice], ...]] = ContextVar("collectors", default=())


class _WithNotice(Exception):
    def __init__(self, *args: object) -> None:
        given = args[0] if args else None
        super().__init__(*([str(given)] if isinstance(given, Notice) else args))
        self.notice = given if isinstance(given, Notice) else Notice("other", str(self))


class InputError(_WithNotice, ValueError):
    """The input cannot be used. The message names the cause and what to do.

    It is a ``ValueError``.

    Attributes
    ----------
    notice : Notice
        The message as a value. Its code is ``"other"`` where the error has none of its own.

    Examples
    --------
    >>> try:
    ...     gf.Graph.grid(0, 5)
    ... except gf.InputError as error:
    ...     print(error)
    rows must be a whole number of 1 or more, not 0.
    """


class GraphFissionWarning(_WithNotice, UserWarning):
    """Something about the data or the settings deserves a look.

    It is a ``UserWarning``, and the base class of all the library's warnings.

    Attributes
    ----------
    notice : Notice
        The warning's code, text and remedy.

    Examples
    --------
    >>> import warnings
    >>> counts = np.random.default_rng(0).negative_binomial(2, 0.1, size=100)
    >>> with warnings.catch_warnings(record=True, action="always", category=gf.GraphFissionWarning) as caught:
    ...     split = gf.fission(gf.Graph.grid(10, 10), counts, gf.Poisson(), rng=0)
    >>> caught[0].message.notice.code
    'overdispersed'
    """


class ConvergenceWarning(GraphFissionWarning):
    """A fit missed its tolerance, so it may lie some way from the best one.

    Attributes
    ----------
    notice : Notice
        The warning as a value. Its code is ``"not-converged"``.

    Examples
    --------
    To stop at such a fit, turn the warning into an error.

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=gf.ConvergenceWarning):
    ...     fit = gf.TrendFilter(lam=1.0).fit(gf.Graph.grid(1, 4), [0, 1, 8, 9])
    >>> fit.gap_ < 1e-6
    True
    """


class MissingExtraError(InputError, ImportError):
    """An optional dependency is needed and not installed."""


def refusal(code: str, text: str, remedy: str = "", **values: Any) -> InputError:
    """An error whose remedy the command puts in terms of its own flags."""
    return InputError(Notice(code, text, remedy, values))


def warn(code: str, text: str, remedy: str = "", **values: Any) -> None:
    warn_of(Notice(code, text, remedy, values))


def note(code: str, text: str, remedy: str = "", **values: Any) -> None:
    warn_of(Notice(code, text, remedy, values, "note"))


def warn_of(notice: Notice) -> None:
    """Warn, pointing at the first caller outside this package."""
    for collected in _collectors.get():
        collected.append(notice)
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("graphfission."):
        frame = frame.f_back
        level += 1
    category = ConvergenceWarning if notice.code == NOT_CONVERGED else GraphFissionWarning
    warnings.warn(category(notice), stacklevel=level)


@contextmanager
def collecting_notices(*, alone: bool = False) -> Iterator[list[Notice]]:
    """Also keep what this thread warns of meanwhile. If ``alone``, no outer collection gets it."""
    collected: list[Notice] = []
    token = _collectors.set((collected,) if alone else (*_collectors.get(), collected))
    try:
        yield collected
    finally:
        _collectors.reset(token)


def list_some(items: Collection[Any]) -> str:
    """Spell out the first few items and count the rest: ``'a', 'b', ... and 7 more``."""
    shown = [repr(str(item)) if isinstance(item, str) else str(item) for item in islice(items, _MOST_LISTED)]
    rest = len(items) - len(shown)
    return ", ".join(shown) + (f" and {rest:,} more" if rest else "")


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """``1 node``, ``2,500 nodes``."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module.partition('.')[0]}, which comes with the '{extra}' extra: "
            f'run pip install ".[{extra}]" in a clone of graphfission, or add [{extra}] to the name of '
            "the wheel or the git requirement that you installed."
        ) from error
