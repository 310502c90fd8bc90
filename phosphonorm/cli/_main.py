import warnings
from typing import Any

import click

from phosphonorm._version import __version__
from phosphonorm.cli._analyze import analyze, demo
from phosphonorm.cli._tables import compare, normalize, template


class _Group(click.Group):
    """Shows errors about the input, and warnings, as one line without a traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: click.echo(
                f"Warning: {message}", err=True
            )
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except (ValueError, OSError) as error:
                raise click.ClickException(str(error)) from error


@click.group(
    cls=_Group,
    commands=[analyze, compare, demo, normalize, template],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="phosphonorm")
def main() -> None:
    """Normalize and analyse phosphoproteomics and RPPA data."""
