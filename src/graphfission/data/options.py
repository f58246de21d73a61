"""The keywords of `read_data`, in the groups that its steps take, and whether they fit each other."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, NamedTuple, Self

from graphfission.core.errors import InputError, refusal
from graphfission.core.options import one_of, proportion, whole_number

FAMILY_ARGUMENTS = {
    "gaussian": ("sd",),
    "poisson": ("exposure",),
    "binomial": ("trials",),
    "negative-binomial": ("size", "exposure"),
    "gamma": ("shape",),
}
NOISE_ARGUMENTS = ("sd", "exposure", "trials", "size", "shape")
COUNT_FAMILIES = ("poisson", "binomial", "negative-binomial")
WITHOUT_SUPPRESSED_STRATA = (
    "A node's count is the sum of its strata, and neither that nor the strata's rates are known where some "
    "are hidden. Download more years or wider strata, until no cell is hidden. Or download one row for each "
    "node, and use `suppressed` without `stratum`."
)
_NEEDED = {
    "trials": "what each value is a count out of",
    "size": "a number or 'estimate'",
    "shape": "a number",
}


class _Group:
    @classmethod
    def taken_from(cls, keywords: dict[str, Any]) -> Self:
        """Those keywords are removed."""
        names = [field.name for field in fields(cls)]  # type: ignore[arg-type]
        return cls(**{name: keywords.pop(name) for name in names if name in keywords})

    def refuse(self, names: Iterable[str], reason: str) -> None:
        for name in names:
            if getattr(self, name):
                raise refusal("keyword-unused", f"`{name}` {reason}.", "Leave it out.", keyword=name)


@dataclass
class Roles(_Group):
    """What the columns mean. A family's argument is a column's name, or a number as text."""

    id: str | None = None
    value: str | None = None
    family: str | None = None
    sd: str | None = None
    moe: str | None = None
    lower: str | None = None
    upper: str | None = None
    confidence: float | None = None
    exposure: str | None = None
    trials: str | None = None
    percent_of: str | None = None
    size: str | None = None
    shape: str | None = None
    covariate: tuple[str, ...] = ()
    stratum: tuple[str, ...] = ()
    rates: Any = None
    period: str | None = None
    periods: Any = None
    name: str | None = None
    within: str | None = None
    x: str | None = None
    y: str | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.type == str | None and (given := getattr(self, field.name)) is not None:
                setattr(self, field.name, _as_text(field.name, given))
        self.covariate = _as_texts("covariate", self.covariate)
        self.stratum = _as_texts("stratum", self.stratum)
        if self.family is not None:
            one_of("family", self.family, FAMILY_ARGUMENTS)
        if self.confidence is not None:
            proportion("confidence", self.confidence)
        if (self.x is None) != (self.y is None):
            raise _lacking("`x` and `y` go together. Give both, or neither. The values are named by `value`.")
        for name, needed in (("rates", "stratum"), ("periods", "period")):
            if getattr(self, name) is not None and not getattr(self, needed):
                raise _lacking(f"`{name}` is for a table with `{needed}`. Leave it out.")

    @property
    def is_long(self) -> bool:
        """Whether the table has several rows for a node."""
        return bool(self.stratum or self.period)

    @property
    def gives_sd(self) -> bool:
        return any(given is not None for given in (self.sd, self.moe, self.lower, self.upper))

    @property
    def estimates_size(self) -> bool:
        return (self.size or "").lower() == "estimate"

    def checked(self, repairs: "Repairs") -> "Roles":
        """Refuse what the family has no use for, and the lack of what it needs."""
        if self.percent_of and self.trials != self.percent_of:
            reason = "does not go with `percent_of`, which makes binomial counts of percentages"
            others = [*NOISE_ARGUMENTS, "moe", "lower", "upper", "stratum"]
            self.refuse(others + ["family"] * (self.family != "binomial"), reason)
            repairs.refuse(["suppressed", "round_counts"], reason)
            return replace(self, family="binomial", trials=self.percent_of).checked(repairs)
        family = self.family or "gaussian"
        self._check_uncertainty(family)
        repairs.check(self)
        for name in NOISE_ARGUMENTS:
            is_given, belongs = getattr(self, name) is not None, name in FAMILY_ARGUMENTS[family]
            if is_given and not belongs:
                homes = " or ".join(
                    f"`family={law!r}`" for law, own in FAMILY_ARGUMENTS.items() if name in own
                )
                default = "" if self.family else ", which is the default"
                text = f"`{name}` does not fit the {family} family{default}."
                raise refusal("keyword-unused", text, f"It goes with {homes}.", keyword=name)
            if belongs and not is_given and name in _NEEDED:
                raise _lacking(f"`family={family!r}` needs `{name}`: {_NEEDED[name]}.")
        if self.stratum and self.exposure is None:
            raise _lacking(
                "`stratum` needs counts and their populations: `family='poisson'` or negative-binomial, with "
                "the column of the populations as `exposure`."
            )
        return self

    def _check_uncertainty(self, family: str) -> None:
        if family != "gaussian":
            self.refuse(["moe", "lower", "upper"], f"is for the gaussian family, and not the {family}")
        if (self.lower is None) != (self.upper is None):
            raise _lacking("`lower` and `upper` go together. Give both, or neither.")
        if sum(given is not None for given in (self.sd, self.moe, self.lower)) > 1:
            raise InputError("Give only one of `sd`, `moe`, and `lower` with `upper`.")
        if self.moe is None and self.lower is None:
            self.refuse(["confidence"], "is the level of `moe`, or of `lower` and `upper`")
        elif self.confidence is None:
            raise _lacking(
                f"Give the level of {'`moe`' if self.moe else '`lower` and `upper`'} with `confidence`: "
                "0.9 for the American Community Survey, and 0.95 for most health agencies. The download's "
                "notes say which."
            )


class CountRange(NamedTuple):
    low: int
    high: int

    def __str__(self) -> str:
        return f"{self.low}-{self.high}"


@dataclass
class Repairs(_Group):
    """What to do with values that cannot be used as they stand."""

    suppressed: CountRange | None = None
    suppressed_as_missing: bool = False
    zero_exposure_as_missing: bool = False
    round_counts: bool = False
    controlled_as_smallest: bool = False

    def __post_init__(self) -> None:
        if (given := self.suppressed) is not None:
            text = "-".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
            found = re.fullmatch(r" *([0-9]{1,9}) *[-–] *([0-9]{1,9}) *", text)
            if not found or int(found[1]) > int(found[2]):
                raise InputError(
                    f"{given!r} is not the least and the most that is hidden, as in `suppressed='0-9'`."
                )
            self.suppressed = CountRange(int(found[1]), int(found[2]))

    def check(self, roles: Roles) -> None:
        if roles.family not in COUNT_FAMILIES:
            self.refuse(["suppressed", "round_counts"], "is for counts, with a `family` such as poisson")
        if roles.sd is None and roles.moe is None:
            self.refuse(["controlled_as_smallest"], "is for a column named by `moe` or `sd`")
        if roles.exposure is None:
            self.refuse(["zero_exposure_as_missing"], "needs `exposure`")
        if roles.stratum and (self.suppressed or self.suppressed_as_missing):
            raise refusal(
                "suppressed", "Suppressed counts do not go with `stratum`.", WITHOUT_SUPPRESSED_STRATA
            )
        if self.suppressed and roles.estimates_size:
            raise InputError(
                "`size='estimate'` would see only the counts that are shown, which vary less than all do. "
                "With `suppressed`, give `size` a number, or use `family='poisson'`."
            )


@dataclass
class GraphRules(_Group):
    """How the graph is made, and joined to the table."""

    extent: str | None = None
    by_order: bool = False
    graph_id: str | None = None
    graph_format: Any = None
    weight: Any = None
    merge: Any = None
    rule: Any = None
    tolerance: float | None = None
    neighbors: int | None = None
    planar: bool = False

    def __post_init__(self) -> None:
        one_of("extent", self.extent or "table", ("table", "graph"))
        if self.neighbors is None:
            self.refuse(["planar"], "is for a graph made with `neighbors`")
        else:
            whole_number("neighbors", self.neighbors, 1)


@contextmanager
def with_remedies(remedies: Mapping[str, str]) -> Iterator[None]:
    """By an error's code, the remedy that fits these keywords better than that of the code that raised it."""
    try:
        yield
    except InputError as error:
        if error.notice.code not in remedies:
            raise
        raise InputError(replace(error.notice, remedy=remedies[error.notice.code])) from error


def _lacking(text: str) -> InputError:
    return refusal("keyword-missing", text)


def _as_text(keyword: str, given: Any) -> str:
    if not isinstance(given, str | Real):
        raise InputError(f"`{keyword}` takes a name or a number, and not a {type(given).__name__}.")
    return str(given)


def _as_texts(keyword: str, given: Any) -> tuple[str, ...]:
    listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
    return tuple(_as_text(keyword, each) for each in listed)
