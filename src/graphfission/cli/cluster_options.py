"""The flags of the test for clusters. Each is a keyword of ``find_clusters``."""

from typing import Any

import click

from graphfission.cli.flag_types import Amount, Share

_MARGINS = {"place,period": ("place", "period"), "place": ("place",), "period": ("period",), "none": ()}
_KEYWORDS = ("direction", "shapes", "max_share", "max_radius", "max_periods", "centre", "adjust", "alpha")
_OPTIONS = [
    click.option(
        "--direction",
        type=click.Choice(["above", "below", "both"], case_sensitive=False),
        default="above",
        show_default=True,
        help="Look for high clusters, low ones, or both.",
    ),
    click.option(
        "--shapes/--no-shapes",
        default=True,
        help="Search shapes of any form, or run Kulldorff's plain circular scan.  [default: shapes]",
    ),
    click.option(
        "--max-share",
        type=Share(),
        default=0.5,
        metavar="P",
        help="The largest share of the expected count in a cluster of several places.  [default: 0.5]",
    ),
    click.option(
        "--max-radius",
        type=Amount(),
        metavar="DISTANCE",
        help="Search only circles up to this radius: in metres for degrees, else in the coordinates' units.",
    ),
    click.option(
        "--max-periods", type=click.IntRange(1), metavar="N", help="The most periods that a cluster may last."
    ),
    click.option("--centre", metavar="ID", help="Search only circles around this place."),
    click.option(
        "--adjust",
        type=click.Choice(list(_MARGINS), case_sensitive=False),
        default="place,period",
        callback=lambda context, flag, value: _MARGINS[value],
        help="Over time: the differences that are no cluster.  [default: place,period]",
    ),
    click.option(
        "--alpha",
        type=Share(),
        default=0.05,
        metavar="P",
        help="List the clusters with a p-value up to this.  [default: 0.05]",
    ),
    click.option(
        "--draws",
        type=click.IntRange(19, 1_000_000),
        metavar="N",
        help="Simulated maps behind the clusters' p-values.  [default: 999, and fewer above 20,000 nodes]",
    ),
]


def cluster_options(command: Any) -> Any:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def take_cluster_options(settings: dict[str, Any]) -> dict[str, Any]:
    """Remove them from a command's settings, and give them as keywords."""
    return {name: settings.pop(name) for name in _KEYWORDS} | {"n_draws": settings.pop("draws")}
