"""Options that several commands share."""

import json
from collections.abc import Callable
from typing import Any

import click

FILE = click.Path(exists=True, dir_okay=False)


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option(
            "--scale",
            type=click.Choice(["linear", "log2"]),
            help="The scale of the values, if the format does not state it.",
        ),
        click.option(
            "--intensity", metavar="TYPE", help="The intensity type, such as 'LFQ intensity'."
        ),
        click.option(
            "--samples-in",
            type=click.Choice(["columns", "rows"]),
            help="The orientation of a plain table.",
        ),
        click.option("--sheet", metavar="NAME", help="The Excel sheet."),
        click.option(
            "--encoding", metavar="NAME", help="The code page of text that is not Unicode."
        ),
        click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def given(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """The options that were set; with names, only those."""
    return {
        name: value
        for name, value in options.items()
        if value is not None and (not names or name in names)
    }


def _parse_params(
    ctx: click.Context, option: click.Parameter, pairs: tuple[str, ...]
) -> dict[str, Any]:
    params: dict[str, Any] = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals:
            raise click.BadParameter(f"{pair!r} is not NAME=VALUE.")
        name = name.strip().replace("-", "_")
        if name == "proteins":  # antibody names hold commas, so repeat the option to give several
            params.setdefault(name, []).append(text)
            continue
        try:
            params[name] = (
                text if name == "feature" else json.loads(text.lower().replace("none", "null"))
            )
        except json.JSONDecodeError:
            params[name] = text
    return params


param_option = click.option(
    "--param",
    "params",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_parse_params,
    help="A parameter of the normalizer. Repeatable: --param proteins=Actin --param proteins=GAPDH.",
)
replicate_key_option = click.option(
    "--replicate-key",
    metavar="COLUMN",
    help="The design column that names the sample of each technical replicate.  "
    "[default: sample, if there is one]",
)
seed_option = click.option(
    "--seed",
    "random_state",
    type=click.IntRange(0),
    default=0,
    show_default=True,
    help="The random seed.",
)
