"""Flags that take one value, and were given two. Click would keep the last in silence."""

import click


def refuse_repeats(command: click.Command, words: list[str], parent: click.Context) -> None:
    """Parse the words for a copy of the command whose flags keep every value."""
    options = [option for option in command.params if isinstance(option, click.Option)]
    copies: list[click.Parameter] = [
        click.Option([*option.opts, str(option.name)], is_flag=option.is_flag, multiple=not option.is_flag)
        for option in options
    ]
    lenient = {"resilient_parsing": True, "allow_extra_args": True}
    given = click.Command(command.name, params=copies).make_context(None, list(words), None, **lenient).params
    context = click.Context(command, parent, command.name)
    for option in options:
        if option.is_flag or option.multiple or len(values := given[str(option.name)] or ()) < 2:
            continue
        if len({option.type(value, option, context) for value in values}) > 1:
            shown = " and ".join(map(repr, dict.fromkeys(values)))
            raise click.UsageError(
                f"{option.opts[0]} takes one value, and was given {shown}. Give it once.", context
            )
