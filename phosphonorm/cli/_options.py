"""Flags, built from the declared options."""

from collections.abc import Callable, Iterable
from typing import Any

import click

from phosphonorm._core.declarations.catalog import VARIANTS
from phosphonorm._core.declarations.options import (
    ANALYSIS,
    READING,
    SCALE,
    Option,
    parse_parameters,
)
from phosphonorm._core.declarations.presets import PRESETS
from phosphonorm._core.runtime.notices import Interface

FILE = click.Path(exists=True, dir_okay=False)
Decorator = Callable[[Callable[..., None]], Callable[..., None]]
_METAVARS = {
    "text": "NAME",
    "column": "COLUMN",
    "condition": "CONDITION",
    "library": "GMT|NAME",
    "method": "NAME",
    "parameters": "NAME=VALUE",
}


class MethodName(click.Choice):
    """One of the choices, or a name from the comparison such as mode+batch-center."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if "+" not in value and value not in ("none", *VARIANTS):
            return super().convert(value, param, ctx)
        try:
            ANALYSIS["normalization"].check(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)
        return value


def interface(command: click.Command | None = None) -> Interface:
    """How a command, by default the running one, spells the options that notices name."""
    params = (command or click.get_current_context().command).params
    controls = {param.name or "": max(param.opts, key=len) for param in params}
    if "method" in controls:
        controls["normalization"] = controls["method"]
    return Interface("command", controls)


def flags(*names: str) -> Decorator:
    """Add these options of the analysis to a command."""
    return _adding(ANALYSIS[name] for name in names)


def reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    return _adding([SCALE, *READING.values()])(command)


def take_read_options(arguments: dict[str, Any]) -> dict[str, Any]:
    """Remove the reading flags from a command's arguments, and return those that were set."""
    taken = {name: arguments.pop(name) for name in READING}
    return {name: value for name, value in taken.items() if value not in (None, ())}


def _adding(options: Iterable[Option]) -> Decorator:
    decorators = [_flag(option) for option in options]

    def add(command: Callable[..., None]) -> Callable[..., None]:
        for decorate in reversed(decorators):
            command = decorate(command)
        return command

    return add


def _flag(option: Option) -> Decorator:
    text = option.help + _by_preset(option)
    if option.kind == "switch":
        spelling = f"{option.long_flag}/{option.off_flag}" if option.off_flag else option.long_flag
        return click.option(
            spelling,
            option.name,
            is_flag=True,
            default=option.default,
            show_default=option.default is not None,
            help=text,
        )
    repeated = option.many or option.kind == "parameters"
    if option.kind == "method":
        text += f" One of {', '.join(option.choices)}."
    if repeated:
        text += " Repeatable."
    return click.option(
        option.long_flag,
        option.name,
        type=_type(option),
        default=None if repeated else option.default,
        show_default=True,
        multiple=repeated,
        nargs=len(option.parts) or 1,
        metavar=" ".join(option.parts) or _METAVARS.get(option.kind),
        callback=_parameters if option.kind == "parameters" else None,
        help=text,
    )


def _by_preset(option: Option) -> str:
    values = [
        f"{preset}: {given[option.name]}"
        for preset, given in PRESETS.items()
        if option.name in given
    ]
    return f" ({'; '.join(values)}.)" if values else ""


def _type(option: Option) -> Any:
    if option.name == "normalization":
        return MethodName(option.choices)
    if option.choices:
        return click.Choice(option.choices)
    if option.kind == "file":
        return FILE
    if option.kind == "integer":
        low, high = (None if limit is None else int(limit) for limit in (option.low, option.high))
        return click.IntRange(low, high)
    if option.kind == "number":
        if option.low is None and option.high is None:
            return float
        return click.FloatRange(option.low, option.high, min_open=option.above)
    return str


def _parameters(
    ctx: click.Context, option: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, Any]:
    try:
        return parse_parameters(pairs)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
