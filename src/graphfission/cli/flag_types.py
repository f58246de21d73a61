"""The values that flags take, read from what the user typed."""

import math
import re
from typing import Any

import click


class Finite(click.FloatRange):
    """A number in a range, which may be written with a decimal comma. NaN and infinity are refused."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, str) and value.startswith("0,"):
            value = value.replace(",", ".")
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number

    def _describe_range(self) -> str:
        return "" if self.min is None and self.max is None else super()._describe_range()


class Share(Finite):
    def __init__(self) -> None:
        super().__init__(0, 1, min_open=True, max_open=True)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, str) and re.fullmatch(r"[1-9][0-9](\.[0-9]+)?%?", value):
            self.fail(f"for {value.rstrip('%')}%, write {float(value.rstrip('%')) / 100:g}.", param, ctx)
        return super().convert(value, param, ctx)


class Amount(Finite):
    """A round number, which may be written with separators, as 100,000 or 1.000 is."""

    def __init__(self) -> None:
        super().__init__(0, min_open=True)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, str) and re.fullmatch(r"[1-9][0-9]{0,2}([,. _']000)+", value):
            value = re.sub("[^0-9]", "", value)
        number = super().convert(value, param, ctx)
        return int(number) if number.is_integer() else number


def numbers_in(text: str, flag: str) -> list[float]:
    """Read a flag's value such as ``0.6,0.4``."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not numbers with commas between.", param_hint=flag) from None
