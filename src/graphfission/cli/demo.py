"""``graphfission demo``: the main job on a simulated city, beside the known truth."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import graphfission as gf
from graphfission.cli.options import PATH, option
from graphfission.cli.running import run
from graphfission.cli.terminal import shell_line

if TYPE_CHECKING:
    import pandas as pd

_SEED, _DRAWS = 1, 199
_INPUT_FLAGS: dict[str, Any] = {"value": "simulated_trips", "family": "poisson", "exposure": "usual_trips"}


@click.command(short_help="Try it on a simulated city.")
@option("--out", "DIR", "The folder to write into.", PATH, default="demo-results")
def demo(out: Path) -> None:
    """Simulate a day of taxi trips in a made-up city, analyse it, and compare with the known truth.

    A parade closes some streets, and a match draws a crowd. The input files go into DIR/input, and through
    the same code as in `analyze`, and then `map`, which writes into DIR/map.

    \b
    Example:
      graphfission demo --out demo-results
    """
    from graphfission.cli.demo_city import simulate_city
    from graphfission.io import output

    output.check_destination(out, [output.SUMMARY], [], "analyze")
    output.check_destination(out / "map", [output.SUMMARY], [], "map")
    city = simulate_city(_SEED)
    files = [out / "input" / "junctions.csv", out / "input" / "streets.csv"]
    with output.staged(out / "input", []) as folder:
        for table, file in zip((city.junctions, city.streets), files, strict=True):
            output.write_csv(table, folder / file.name)
    command = _command("analyze", files, out)
    click.echo(
        f"Simulated data: a day of taxi trips at {len(city.junctions):,} junctions of a made-up city.\n"
        f"A parade closes some streets and a match draws a crowd. Can we find where?\n\n$ {command}\n"
    )
    data = gf.read_data(*files, **_INPUT_FLAGS)
    common: dict[str, Any] = {"rng": _SEED, "n_jobs": -1}
    result = run("analyze", data, lambda: gf.analyze(data, reference=1.0, **common), out, command)
    click.echo("\n" + "\n".join(_against_truth(result.nodes, city.truth)))

    command = _command("map", files, out / "map", draws=_DRAWS)
    click.echo(f"\nThen each junction's own ratio:\n\n$ {command}\n")

    def own_values_and_clusters() -> Any:
        values = gf.estimate_nodes(data, reference=1.0, **common)
        return gf.find_clusters(data, n_draws=_DRAWS, **common).with_estimates(values)

    own = run("map", data, own_values_and_clusters, out / "map", command)
    click.echo(f"\nAgainst the truth:\n{_coverage(own.nodes, city.truth)}")
    click.echo(
        f"\nOpen {out / 'report.html'} to see the areas, and {out / 'map' / 'report.html'} for each junction."
    )


def _command(name: str, files: list[Path], out: Path, **more: int) -> str:
    flags = {**_INPUT_FLAGS, "reference": 1, **more, "seed": _SEED, "out": out}
    words = [word for flag, value in flags.items() for word in (f"--{flag}", str(value))]
    return shell_line(["graphfission", name, *map(str, files), *words])


def _against_truth(nodes: "pd.DataFrame", truth: "pd.Series") -> list[str]:
    nodes = nodes.loc[truth.index]
    verdict = nodes["area_verdict"]
    lines = ["Against the truth, which the analysis did not see:"]
    for name, inside, right in (("Closure", truth < 1, "below"), ("Hot spot", truth > 1, "above")):
        estimate = nodes["estimate"][inside].median()
        lines.append(
            f"  {name}: {(verdict[inside] == right).sum()} of its {inside.sum()} junctions marked {right}; "
            f"true ratio {truth[inside].mean():.2f}, median estimate {estimate:.2f}."
        )
    unchanged = verdict[truth == 1]
    return [
        *lines,
        f"  Elsewhere: {(unchanged != 'unclear').sum():,} of {len(unchanged):,} junctions marked wrongly.",
        _coverage(nodes, truth),
    ]


def _coverage(nodes: "pd.DataFrame", truth: "pd.Series") -> str:
    covered = truth.between(nodes["lower"][truth.index], nodes["upper"][truth.index])
    return (
        f"  The 95% intervals hold the true ratio at {covered.sum():,} of {len(covered):,} junctions, and at "
        f"{covered[truth != 1].sum()} of the {(truth != 1).sum()} that changed."
    )
