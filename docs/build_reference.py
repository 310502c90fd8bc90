"""Write api.md and cli.md from the docstrings and the commands."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import phosphonorm as pn
from phosphonorm.cli import main

PACKAGES = (
    "preprocessing",
    "normalize",
    "impute",
    "io",
    "datasets",
    "stats",
    "enrichment",
    "evaluation",
    "plotting",
    "workflow",
)
NOTICE = "<!-- Written by build_reference.py. -->"


def api_page() -> str:
    parts = [
        f"{NOTICE}\n# API",
        "Every estimator, `collapse_replicates`, `read`, `write` and `analyze` can also be "
        "imported from `phosphonorm`. Estimators have `fit`, `transform` and `fit_transform`, "
        "and follow [the contract](architecture.md#the-estimator-contract). `help()` shows "
        "examples.",
        "## phosphonorm",
        *_entry("attach_reference", pn.attach_reference),
        *_entry("BaseFactorNormalizer", pn.BaseFactorNormalizer),
        *_entry("BaseCurveNormalizer", pn.BaseCurveNormalizer),
        *_entry("check_normalizer", pn.check_normalizer),
        *_entry("PhosphonormWarning", pn.PhosphonormWarning),
    ]
    for package in (getattr(pn, name) for name in PACKAGES):
        parts += [f"## {package.__name__}", *_docstring(package)]
        for name in package.__all__:
            parts += _entry(name, getattr(package, name))
            if name == "PairwiseNormalizer":
                parts += _entry(f"{name}.global_shifts", pn.PairwiseNormalizer().global_shifts)
    return "\n\n".join(parts) + "\n"


def cli_page() -> str:
    parts = [
        f"{NOTICE}\n# Command line",
        "A fault in the input exits with status 1, and one in the arguments with 2. Warnings and "
        "progress go to standard error.",
    ]
    for name, command in main.commands.items():
        options = [option for option in command.params if isinstance(option, click.Option)]
        table = " TABLE" if len(options) < len(command.params) else ""
        rows = "\n".join(
            ["| Option | Value | Meaning |", "|---|---|---|", *map(_option_row, options)]
        )
        parts += [f"## {name}", f"`phosphonorm {name}{table} [OPTIONS]`", str(command.help), rows]
    return "\n\n".join(parts) + "\n"


def _option_row(option: click.Option) -> str:
    value = (
        ""
        if option.is_flag
        else option.metavar
        or ", ".join(getattr(option.type, "choices", []))
        or option.type.name.split()[0].upper()
    )
    default = (
        f" Default: {option.default}."
        if isinstance(option.default, str | int | float)
        and not option.is_flag
        and "[default: " not in str(option.help)
        else ""
    )
    meaning = re.sub(r"\s+\[default: (.*)\]", r" Default: \1.", str(option.help)) + default
    if option.required:
        meaning += " Required."
    flags = ", ".join(f"`{flag}`" for flag in (*option.opts, *option.secondary_opts))
    return f"| {flags} | {value.replace('|', ' or ')} | {meaning} |"


def _entry(name: str, value: Any) -> Iterator[str]:
    yield f"### {name}"
    if not inspect.isclass(value) or hasattr(value, "fit"):
        parameters = [
            each.replace(annotation=each.empty)
            for each in inspect.signature(value).parameters.values()
        ]
        yield (
            "```text\n"
            + textwrap.fill(f"{name}{inspect.Signature(parameters)}", 96, subsequent_indent="    ")
            + "\n```"
        )
    yield from _docstring(value)


def _docstring(value: Any) -> Iterator[str]:
    text = re.sub(r":\w+:`~?", "`", inspect.cleandoc(value.__doc__)).replace("``", "`")
    summary, *sections = re.split(r"\n\n(\w+)\n-+\n", text)
    yield summary
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "References":
            yield f"References: {' '.join(body.split())}"
        elif title != "Examples":
            entries = (entry.partition("\n") for entry in re.split(r"\n(?=\S)", body))
            yield f"{title}:\n\n" + "\n".join(
                f"- `{head}` {' '.join(rest.split())}".rstrip() for head, _, rest in entries
            )


if __name__ == "__main__":
    for name, page in (("api.md", api_page), ("cli.md", cli_page)):
        Path(__file__).with_name(name).write_text(page(), encoding="utf-8")
