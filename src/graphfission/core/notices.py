"""What the library has to say about an input or a run, as a value."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

NOT_CONVERGED = "not-converged"


@dataclass(frozen=True)
class Notice:
    """One warning or error, in a form that a program can read.

    ``str(notice)`` gives its text, and then its remedy. Each parameter is also an attribute.

    Parameters
    ----------
    code : str
        The kind of notice, such as ``"uneven-noise"``. Programs should test this, since the words may change.
    text : str
        What was found.
    remedy : str
        What to do about it. It may be empty.
    values : dict
        The figures that the remedy quotes, so that it can be put in other words.
    severity : {"warning", "note"}
        A note only says what was done with an ordinary file, and casts no doubt on the result.

    Examples
    --------
    >>> counts = np.random.default_rng(0).negative_binomial(2, 0.1, size=100)
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore"):
    ...     result = gf.analyze(gf.Graph.grid(10, 10), counts, gf.Poisson(), n_splits=1, rng=0)
    >>> [notice.code for notice in result.notices]
    ['overdispersed']
    """

    code: str
    text: str
    remedy: str = ""
    values: Mapping[str, Any] = field(default_factory=dict, compare=False)
    severity: Literal["warning", "note"] = "warning"

    def __str__(self) -> str:
        return f"{self.text} {self.remedy}".strip()
