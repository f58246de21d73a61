"""The map and the cross-validation curves, on matplotlib axes."""

import textwrap
from typing import Any

import numpy as np

from graphfission.core.errors import import_extra
from graphfission.core.options import one_of
from graphfission.report.colours import VERDICT_LAYER, Colours
from graphfission.report.curves import coloured, error_range
from graphfission.report.description import Curves, Description, Verdicts
from graphfission.report.drawing import Drawing
from graphfission.report.outlines import UNIT_SQUARE, Outlines
from graphfission.report.periods import (
    across_periods,
    find_period,
    in_periods,
    period_names,
    told_by_place,
    whole_span,
)
from graphfission.report.scales import (
    BLANK,
    LINEAR,
    N_SHADES,
    OUTLINE_COLOURS,
    PALETTE,
    PROMINENCE,
    Codes,
    Scale,
    verdict_colour,
)
from graphfission.report.scene import MOST_NODES, Scene, compose

_QUIET = "#59626d"
_NO_DATA_GREY = "#8a9098"
_HATCH = "//////"
_MOST_VECTOR_MARKS = 20_000  # More would swell a PDF or SVG, and are stored in it as an image.


def plot_map(description: Description, ax: Any = None, *, layer: str = "estimate", period: Any = None) -> Any:
    """Draw one layer, with the marks and colours of the HTML page."""
    one_of("layer", layer, Colours(description).layer_names)
    position = find_period(description.graph, period)
    _matplotlib("pyplot")
    scene = compose(told_by_place(description), MOST_NODES)
    (description, when), drawing = _one_map(scene, layer, position), scene.drawing
    colours = Colours(description, scene.description)
    view = drawing.first_view
    if ax is None:
        aspect = float(np.clip(view.size[0] / view.size[1], 0.55, 2.4))
        ax = _new_axes(min(6.2 * aspect, 8) + 1.9, min(8 / aspect, 6.2) + 1)
    low, high = view.corners.mean(axis=0) + np.outer([-0.52, 0.52], view.size)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    _draw_marks(ax, drawing, colours.codes(layer), colours.has_data)
    if (verdicts := description.verdicts) and verdicts.is_outlined:
        _outline_groups(ax, drawing, verdicts, colours.codes(layer))
    subject = description.subject
    title = colours.title(layer) if subject is None else f"{subject}: {colours.title(layer).lower()}"
    ax.set_title(title + when, loc="left", parse_math=False, usetex=False)
    notes = textwrap.fill(
        " ".join([*drawing.notes, view.note]).strip(), max(int(2 * _points(ax)[0] / 7.5), 30)
    )
    ax.set_xlabel(notes, loc="left", fontsize=7.5, color=_QUIET, multialignment="left")
    if layer != VERDICT_LAYER:
        _add_colour_bar(ax, colours, layer)
    _add_key(ax, colours, drawing, layer)
    return ax


def _one_map(scene: Scene, layer: str, period: int) -> tuple[Description, str]:
    """A value for each mark, and the end of the title that says when."""
    description, n_marks = scene.description, len(scene.drawing.xy)
    if scene.periods is None:
        return description, ""
    if len(Colours(description).codes(layer)) == n_marks:
        return across_periods(description, n_marks), f", {whole_span(scene.periods)}"
    return in_periods(description, n_marks, np.array([period])), f", {period_names(scene.periods)[period]}"


def plot_curves(curves: Curves, ax: Any = None) -> Any:
    """Draw each candidate's error against lam, and mark the choice."""
    ax = _new_axes(6.4, 4) if ax is None else ax
    for (lams, errors, _, label, spread), colour in coloured(curves):
        ax.plot(lams, errors, color=colour, marker="o", markersize=3, label=label)
        if spread is not None:
            ax.fill_between(lams, errors - spread, errors + spread, color=colour, alpha=0.14, linewidth=0)
    line = next(line for line in curves.lines if line.chosen is not None)
    lam = line.lams[line.chosen]
    label = f"chosen: lam = {lam:.4g}"
    ax.plot(lam, line.errors[line.chosen], "o", color="#1c2128", markeredgecolor="white", ms=8, label=label)
    shown = Scale.around(LINEAR, error_range(curves))
    has_band = line.standard_errors is not None
    ax.set(xscale="log", xlabel="lam", ylim=(shown.low, shown.high))
    ax.set_ylabel(curves.y_label + (" ± 1 standard error" if has_band else ""))
    ticker = _matplotlib("ticker")
    decades = np.log10(np.divide(*ax.get_xlim()[::-1]))
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1,) if decades > 3 else (1, 2, 5)))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    return ax


def _matplotlib(module: str) -> Any:
    return import_extra(f"matplotlib.{module}", "plot", "Plotting")


def _new_axes(width: float, height: float) -> Any:
    return _matplotlib("pyplot").subplots(figsize=(width, height), layout="compressed")[1]


def _points(ax: Any) -> tuple[float, float]:
    """The room that the axes have, in points."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    return 72 * box.width / ax.figure.dpi, 72 * box.height / ax.figure.dpi


def _draw_marks(ax: Any, drawing: Drawing, codes: Codes, has_data: Any) -> None:
    colours = _matplotlib("colors").to_rgba_array(PALETTE)[codes]
    room, radius = _room(ax, drawing), _dot_radius(ax, drawing)
    style: dict[str, Any] = {"rasterized": len(codes) > _MOST_VECTOR_MARKS}
    as_dots = drawing.placed
    if drawing.marks == "squares":
        squares = drawing.xy[:, None] + drawing.spacing * UNIT_SQUARE
        # Smoothing their edges would leave seams between them.
        style |= {"antialiased": False, "linewidths": 0}
        _fill(ax, _matplotlib("collections").PolyCollection, squares, colours, has_data, style)
        return
    if drawing.outlines is not None:
        owners, paths = _paths(drawing.outlines)
        borders = {"edgecolors": "white" if room > 3 else "face", "linewidths": np.clip(room / 45, 0.15, 0.6)}
        collection = _matplotlib("collections").PathCollection
        _fill(ax, collection, paths, colours[owners], has_data[owners], style | borders)
        as_dots[owners] = False
    if len(drawing.edges):
        _draw_edges(ax, drawing, codes, colours, radius, style)
    order = np.argsort(PROMINENCE[codes], kind="stable")
    solid, hollow = order[(as_dots & has_data)[order]], as_dots & ~has_data
    rim = {"edgecolors": "#1c212840", "linewidths": 0.3 if radius > 1.6 else 0}
    ax.scatter(*drawing.xy[solid].T, s=4 * radius**2, c=colours[solid], zorder=3, **rim, **style)
    colours[codes == BLANK] = _matplotlib("colors").to_rgba(_NO_DATA_GREY)
    ring = {"facecolors": "white", "edgecolors": colours[hollow], "linewidths": min(0.5 * radius, 1.5)}
    if hollow.any():
        ax.scatter(*drawing.xy[hollow].T, s=3 * max(radius, 0.8) ** 2, zorder=3, **ring, **style)


def _outline_groups(ax: Any, drawing: Drawing, verdicts: Verdicts, codes: Codes) -> None:
    """A wide stroke around every member, which the members then cover but for its outer rim."""
    colours, collections = _matplotlib("colors").to_rgba_array(PALETTE)[codes], _matplotlib("collections")
    if drawing.marks == "squares":
        owners, shapes = np.arange(len(codes)), drawing.xy[:, None] + drawing.spacing * UNIT_SQUARE
        collection = collections.PolyCollection
    elif drawing.outlines is not None:
        (owners, shapes), collection = _paths(drawing.outlines), collections.PathCollection
    for group in np.unique(verdicts.groups[verdicts.groups >= 0]):
        members = verdicts.groups == group
        ink = OUTLINE_COLOURS[int(verdicts.sides[members].sum() > 0) or -1]
        _number_group(ax, drawing.xy[members & drawing.placed], str(verdicts.labels[group]), ink)
        if drawing.marks not in ("squares", "shapes"):
            # A white gap keeps the ring from reading as an extreme value.
            radius = max(_dot_radius(ax, drawing), 1.1)
            for margin, colour in ((2.3, ink), (1.2, "white"), (0, colours[members])):
                size = 4 * (radius + margin) ** 2
                ax.scatter(*drawing.xy[members].T, s=size, c=colour, linewidths=0, zorder=3.1)
            continue
        own = members[owners]
        rim = {"facecolors": "none", "joinstyle": "round"}
        for style in (
            {"edgecolors": "white", "linewidths": 5.6, **rim},
            {"edgecolors": ink, "linewidths": 3.6, **rim},
            {"facecolors": colours[owners[own]], "edgecolors": "face", "linewidths": 0.4},
        ):
            ax.add_collection(collection(shapes[own], **style), autolim=False)


def _number_group(ax: Any, xy: Any, label: str, ink: str) -> None:
    """Beside the topmost member."""
    if len(xy):
        box = {"boxstyle": "round,pad=0.18", "facecolor": "white", "edgecolor": ink, "linewidth": 0.8}
        place = {"xytext": (0, 7), "textcoords": "offset points", "ha": "center", "zorder": 4}
        ax.annotate(label, xy[np.argmax(xy[:, 1])], color=ink, fontsize=7.5, weight="bold", bbox=box, **place)


def _room(ax: Any, drawing: Drawing) -> float:
    """The usual distance between marks, in points."""
    return float(drawing.spacing * np.min(_points(ax) / drawing.first_view.size))


def _dot_radius(ax: Any, drawing: Drawing) -> float:
    room = _room(ax, drawing)
    return float(
        np.clip(0.17 * room, 0.5, 4.5) if drawing.marks == "streets" else np.clip(0.46 * room, 0.8, 8)
    )


def _fill(ax: Any, collection: Any, shapes: Any, colours: Any, has_data: Any, style: dict[str, Any]) -> None:
    ax.add_collection(collection(shapes, facecolors=colours, **style), autolim=False)
    if not has_data.all():
        hatching = {"facecolors": "none", "edgecolors": _QUIET, "linewidths": 0, "hatch": _HATCH}
        ax.add_collection(collection(shapes[~has_data], **style | hatching), autolim=False)


def _paths(outlines: Outlines) -> tuple[Any, Any]:
    """The nodes that have rings, and for each one path of them all."""
    path = _matplotlib("path").Path
    vertices, starts, ring_owners = outlines
    closed = np.insert(vertices, starts[1:], vertices[starts[:-1]], axis=0)
    starts = starts + np.arange(len(starts))
    commands = np.full(len(closed), path.LINETO)
    commands[starts[:-1]], commands[starts[1:] - 1] = path.MOVETO, path.CLOSEPOLY
    owners, first_rings = np.unique(ring_owners, return_index=True)
    cuts = starts[first_rings[1:]]
    return owners, np.fromiter(map(path, np.split(closed, cuts), np.split(commands, cuts)), dtype=object)


def _draw_edges(
    ax: Any, drawing: Drawing, codes: Codes, colours: Any, radius: float, style: dict[str, Any]
) -> None:
    if drawing.marks == "streets":
        # Each half of a street takes the colour of the junction at its end.
        halves = np.vstack([drawing.edges, drawing.edges[:, ::-1]])
        halves = halves[np.argsort(PROMINENCE[codes[halves[:, 0]]], kind="stable")]
        ends, segments = halves[:, 0], drawing.xy[halves]
        segments[:, 1] = segments.mean(axis=1)
        shades = np.where((codes[ends] == BLANK)[:, None], (0.91, 0.91, 0.9, 1), colours[ends])
        look = {
            "colors": shades,
            "linewidths": np.clip(1.2 * radius, 0.7, 2.2) + 1.1 * PROMINENCE[codes[ends]],
        }
    else:
        segments = drawing.xy[drawing.edges]
        look = {"colors": _QUIET, "linewidths": 0.3, "alpha": np.clip(18 / np.sqrt(len(segments)), 0.07, 0.5)}
    ax.add_collection(_matplotlib("collections").LineCollection(segments, **look, **style), autolim=False)


def _add_colour_bar(ax: Any, colours: Colours, layer: str) -> None:
    colors = _matplotlib("colors")
    shades = _matplotlib("cm").ScalarMappable(
        colors.Normalize(0, 1), colors.ListedColormap(PALETTE[:N_SHADES])
    )
    ticks = colours.scale(layer).ticks()
    extend = "both" if colours.colouring(layer).reach is None else "neither"
    bar = ax.figure.colorbar(shades, ax=ax, extend=extend, shrink=0.62, aspect=22, pad=0.02)
    bar.set_ticks([tick.position for tick in ticks], labels=[tick.label for tick in ticks], fontsize=9)
    for tick, label in zip(ticks, bar.ax.get_yticklabels(), strict=True):
        label.set_fontweight("bold" if tick.is_reference else "normal")
    bar.outline.set_visible(False)
    caption = [f"Centred on the {colours.colouring(layer).centre_name}", colours.scale(layer).transform.name]
    bar.set_label("\n".join(filter(None, caption)), fontsize=8, color=_QUIET)


def _add_key(ax: Any, colours: Colours, drawing: Drawing, layer: str) -> None:
    patch = _matplotlib("patches").Patch
    keys = []
    if layer == VERDICT_LAYER and (verdicts := colours.description.verdicts):
        has_support = verdicts.support is not None
        strengths = {1.0: ", in all splits", 0.5: ", in half"} if has_support else {None: ""}
        above = [
            patch(color=verdict_colour(1, own), label=f"Above{words}") for own, words in strengths.items()
        ]
        below = [
            patch(color=verdict_colour(-1, own), label=f"Below{words}") for own, words in strengths.items()
        ]
        keys = [*above, patch(color=verdict_colour(0), label=verdicts.neither), *below[::-1]]
    elif (verdicts := colours.description.verdicts) and verdicts.is_outlined:
        keys = [
            patch(facecolor="white", edgecolor=OUTLINE_COLOURS[side], linewidth=1.6, label=label)
            for side, label in ((1, f"High {verdicts.noun}"), (-1, f"Low {verdicts.noun}"))
            if (verdicts.sides == side).any()
        ]
    if not colours.has_data.all():
        if drawing.marks in ("shapes", "squares"):
            keys.append(
                patch(facecolor="white", edgecolor=_QUIET, hatch=_HATCH, linewidth=0.5, label="No data")
            )
        else:
            ring = {"marker": "o", "markersize": 5, "markerfacecolor": "white", "color": _NO_DATA_GREY}
            keys.append(_matplotlib("lines").Line2D([], [], linestyle="", label="No data", **ring))
    if keys:
        place = (
            {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
            if layer == VERDICT_LAYER
            else {"loc": "lower left", "bbox_to_anchor": (1, 0), "borderaxespad": 0}
        )
        ax.legend(handles=keys, frameon=False, fontsize=9, handlelength=1.1, **place)
