import atexit
import gc
import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from phosphonorm._core.runtime.memory import OUT_OF_MEMORY, is_out_of_memory
from phosphonorm._version import __version__
from phosphonorm.cli._analyze import analyze, demo
from phosphonorm.cli._options import interface
from phosphonorm.cli._serve import serve
from phosphonorm.cli._tables import compare, inspect, normalize, template


@contextmanager
def _few_full_collections() -> Iterator[None]:
    """Searching the libraries' objects for garbage, also at exit, takes a tenth of a short run."""
    before = gc.get_threshold()
    gc.set_threshold(*before[:2], 200)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*before)


class _Group(click.Group):
    """Shows errors about the input, and warnings, as one line without a traceback."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        # On Windows a redirected stream has the ANSI code page, which lacks the β of a user's name.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
                stream.reconfigure(encoding="utf-8", errors="replace")
        # There click would also expand the * of a contrast and the ~ of a name.
        return super().main(*arguments, **{"windows_expand_args": False, **options})

    def invoke(self, ctx: click.Context) -> Any:
        from phosphonorm._core.runtime.progress import say

        def spell(text: object) -> str:
            return interface(self.commands.get(ctx.invoked_subcommand or "", self)).spell(text)

        with warnings.catch_warnings(), _few_full_collections():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {spell(message)}")
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except Exception as error:
                if is_out_of_memory(error):
                    raise click.ClickException(OUT_OF_MEMORY) from None
                if isinstance(error, ValueError | OSError):
                    raise click.ClickException(spell(error)) from error
                raise


@click.group(
    cls=_Group,
    commands=[analyze, compare, demo, inspect, normalize, serve, template],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="phosphonorm")
def main() -> None:
    """Normalize and analyse phosphoproteomics and RPPA data."""
