"""The layers and the card that every map of estimates has."""

from graphfission.core.formats import percent
from graphfission.families.hook_types import Wording
from graphfission.report.description import CardLine, Colouring, Layer


def reference_name(words: Wording, *, is_pooled: bool) -> str:
    return f"{'overall' if is_pooled else 'reference'} {words.quantity}"


def estimate_layers(
    words: Wording, reference: float, level: float | None, *, is_pooled: bool, suffix: str = ""
) -> list[Layer]:
    """Of the values ``observed`` and ``estimate``, and with a level, of ``lower`` and ``upper``."""
    colouring = Colouring(words.scale, reference, reference_name(words, is_pooled=is_pooled))
    observed = words.observed or ("value" if words.quantity == "mean" else words.quantity)
    layers = [
        Layer("observed", "Observed", f"Observed {observed}{suffix}", colouring, share_held=0.6),
        Layer("estimate", "Estimate", f"Estimated {words.quantity}{suffix}", colouring),
    ]
    if level is None:
        return layers
    limit = f"{percent(level)} limit of the {words.quantity}{suffix}"
    return [
        *layers,
        Layer("lower", "Lower limit", f"Lower {limit}", colouring, share_held=0.9),
        Layer("upper", "Upper limit", f"Upper {limit}", colouring, share_held=0.9),
    ]


def estimate_card(level: float | None) -> list[CardLine]:
    limits = () if level is None else ("lower", "upper")
    interval = [] if level is None else [CardLine(f"{percent(level)} interval", limits, ("estimate",))]
    return [
        CardLine("Estimate", ("estimate",), limits, "none"),
        *interval,
        CardLine("Observed", ("observed",), ("estimate",), "no data"),
    ]
