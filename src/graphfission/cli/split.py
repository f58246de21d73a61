"""``graphfission split``: independent parts of the data, as files for other tools."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from graphfission.cli import options
from graphfission.cli.flag_types import numbers_in
from graphfission.cli.help import DataCommand
from graphfission.cli.inputs import Inputs
from graphfission.cli.terminal import compute, say
from graphfission.core.errors import warn, warn_of

if TYPE_CHECKING:
    import pandas as pd

    from graphfission.cli.dataset import Dataset

_MOST_PARTS = 1000


@click.command(cls=DataCommand, short_help="Split the values into independent parts, as files.")
@options.data_options()
@options.no_suppressed_option
@options.out_option
@click.option("--parts", metavar="N|F,F...", help="How many equal parts, or their shares.  [default: 2]")
@click.option(
    "--folds",
    type=click.IntRange(2, _MOST_PARTS),
    metavar="N",
    help="Write N pairs of training and test data instead.",
)
@options.order_option("Gaussian without --sd: the order of the trend that the estimate of the sd allows for.")
@options.seed_option
@options.reading_options
def split(out: Path, parts: str | None, folds: int | None, order: int, seed: int, **given: Any) -> None:
    """Split the values into independent parts, each of which has every node.

    Writes part_1.csv, part_2.csv and so on, and summary.json. Each part has its own sd, exposure, trials,
    size or shape beside its values. With those it estimates the same mean or rate as the whole.

    \b
    Example:
      graphfission split nodes.csv edges.csv --value cases \\
          --family poisson --exposure expected --parts 0.7,0.3 --out parts
    """
    import graphfission as gf
    from graphfission.cli.dataset import load_dataset
    from graphfission.cli.destination import Destination
    from graphfission.io.output import write_csv
    from graphfission.noise.checks import run_checks

    inputs = Inputs.take_from(given)
    if parts and folds:
        raise click.UsageError("Give --parts or --folds, not both.")
    sd_is_unknown = inputs.family in (None, "gaussian") and not inputs.gives_sd
    if order and not sd_is_unknown:
        raise click.UsageError("Here --order serves only to estimate an unknown Gaussian sd. Leave it out.")
    shares = [1 / folds] * folds if folds else _shares(parts or "2")
    kinds = ("train", "test") if folds else ("part",)
    names = [f"{kind}_{number + 1}.csv" for number in range(len(shares)) for kind in kinds]

    dataset = load_dataset(inputs)
    destination = Destination.of_command(out, inputs, "none")
    destination.check(dataset, names)
    # Covariates are only copied into the parts, unless they help to estimate the sd.
    data = (dataset if sd_is_unknown else replace(dataset, covariates=None)).checked()
    family = data.family
    if sd_is_unknown:
        sd = compute(lambda: gf.estimate_noise(data.graph, data, order=order))
        family = gf.Gaussian(sd)
        text = f"The sd was estimated as {sd:.4g}. The parts are independent only as far as that is right."
        warn("sd-estimated", text)
    else:  # The estimate of the sd runs the checks too.
        for notice in compute(lambda: run_checks(data)):
            warn_of(notice)

    def thinned() -> Iterator[Any]:
        if folds:
            for pair in gf.folds(data.y, family, n_folds=folds, rng=seed):
                yield from pair
        else:
            yield from gf.thin(data.y, family, shares, rng=seed)

    settings = {"family": family.wording.law, "fractions": shares, "n_folds": folds}
    with destination.writing(dataset, {"seed": seed, "settings": settings}) as folder:
        for name, part in zip(names, thinned(), strict=True):
            frame = _as_table(dataset, part, with_places=inputs.neighbors is not None)
            write_csv(frame, folder / name)
    say(f"{len(names)} files with the columns {', '.join(frame.columns)}. Seed {seed}.")


def _shares(parts: str) -> list[float]:
    shares = numbers_in(parts, "--parts")
    if len(shares) > 1:
        return shares
    if not (shares[0].is_integer() and 2 <= shares[0] <= _MOST_PARTS):
        advice = f"give a whole number from 2 to {_MOST_PARTS}, or shares such as 0.7,0.3."
        raise click.BadParameter(advice, param_hint="--parts")
    return [1 / shares[0]] * int(shares[0])


def _as_table(dataset: "Dataset", part: Any, *, with_places: bool) -> "pd.DataFrame":
    """A part's values, then its family's arguments under their own names, then covariates and places."""
    import pandas as pd

    from graphfission.cli.destination import with_ids
    from graphfission.cli.flag_checks import NOISE_FLAGS

    noise = {flag: value for flag in NOISE_FLAGS if (value := getattr(part.family, flag, None)) is not None}
    name = "value" if str(dataset.y.name).casefold() in ("id", *noise) else dataset.y.name
    frame = pd.DataFrame({name: part.y, **noise}, index=dataset.graph.nodes)
    if dataset.covariates is not None:
        frame = _beside(frame, dataset.covariates, "_covariate")
    if with_places:  # No graph file exists, so the next command needs them to make the same graph.
        places = pd.DataFrame(dataset.graph.coordinates, index=frame.index, columns=["x", "y"])
        frame = _beside(frame, places, "_place")
    return with_ids(dataset, frame)


def _beside(frame: "pd.DataFrame", more: "pd.DataFrame", suffix: str) -> "pd.DataFrame":
    """Add columns, with the suffix where a name is taken."""
    return frame.join(more.rename(columns={name: f"{name}{suffix}" for name in frame.columns}))
