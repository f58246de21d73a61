"""A command's --help, with the flags that the commands share under the same headings in each."""

import click

_SECTIONS = {
    "Clusters": "direction shapes max_share max_radius max_periods centre adjust alpha draws",
    "The noise": "family sd moe lower upper confidence exposure trials percent_of size shape",
    "Strata and periods": "stratum rates period periods",
    "Suppressed and irregular values": (
        "suppressed suppressed_as_missing zero_exposure_as_missing round_counts controlled_as_smallest"
    ),
    "Reading the table": "where attributes attributes_id sheet layer decimal",
    "Making the graph": (
        "extent by_order graph_id graph_format weight merge rule tolerance neighbors x y planar"
    ),
    "The report and the shapes": "name within geo",
    "Running": "seed jobs scheduler",
}
_SECTION_OF = {name: title for title, names in _SECTIONS.items() for name in names.split()}


class DataCommand(click.Command):
    """A command that takes NODES and GRAPH. Its own flags come first."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Options", *_SECTIONS)}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                rows[_SECTION_OF.get(str(parameter.name), "Options")].append(record)
        for title, records in rows.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records, col_max=26)
