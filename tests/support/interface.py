"""The public interface, as a line for each name, parameter, default, column and flag."""

import inspect

import graphfission as gf
from graphfission.cli.main import main


def describe_callable(name, function):
    yield name
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name != "self" and not parameter.name.startswith("_"):
            place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"position {position}"
            default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
            yield f"{name}: {place} {parameter.name}{default}"


def describe_class(name, cls):
    is_plain = issubclass(cls, Exception)
    yield from [name] if is_plain else describe_callable(name, cls)
    ours = [base for base in cls.__mro__ if base.__module__.startswith("graphfission")]
    members = {member for base in ours for member in vars(base) if not member.startswith("_")}
    for member in members - {"set_fit_request"}:  # scikit-learn adds that one.
        value = getattr(cls, member)
        yield from describe_callable(f"{name}.{member}", value) if callable(value) else [f"{name}.{member}"]


def describe_instances():
    """Attributes that exist only on a built or fitted object, and the columns of its tables."""
    graph, y = gf.Graph.grid(3, 4), [0, 1, 3, 2, 5, 4, 4, 7, 6, 9, 8, 8]
    families = [gf.Gaussian(1.0), gf.Poisson(), gf.Binomial(20), gf.NegativeBinomial(1), gf.Gamma(1)]
    models = [
        gf.TrendFilter(),
        gf.TrendFilterCV(n_folds=2),
        gf.GraphSearchCV(gf.TrendFilter(), {}, n_folds=2),
    ]
    split, result = gf.fission(graph, y, families[0]), gf.analyze(graph, y, families[0], n_splits=2)
    fitted = [model.fit(graph, y, families[0]) for model in models]
    for instance in [*families, *fitted, split, result, result.splits[0]]:
        for member in {*vars(instance), "nodes", "regions"}:
            if not member.startswith("_") and hasattr(instance, member):
                name = f"{type(instance).__name__}().{member}"
                yield name
                yield from (
                    f"{name}[{column}]" for column in getattr(getattr(instance, member), "columns", [])
                )


def describe_interface():
    yield from describe_instances()
    for name in gf.__all__:
        value = getattr(gf, name)
        yield from (describe_class if inspect.isclass(value) else describe_callable)(name, value)
    for name, command in main.commands.items():
        for parameter in command.params:
            yield from (f"graphfission {name} {flag}" for flag in parameter.opts)
            if isinstance(parameter.default, str | int | float) and parameter.default is not False:
                yield f"graphfission {name} {parameter.opts[0]} = {parameter.default}"
