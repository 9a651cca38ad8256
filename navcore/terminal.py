"""What both command lines share. Heavy imports wait until a command runs, so that --help is quick."""

import atexit
import contextlib
import gc
import signal
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from navcore.doubts import ResultWarning, collected
from navcore.errors import UserError
from navcore.progress import Progress
from navcore.storage.locations import locate

output_option = click.option(
    "-o", "--out", required=True, type=click.Path(path_type=Path), metavar="DIR", help="Folder to create."
)
output_url_option = click.option(
    "-o", "--out", required=True, type=locate, metavar="DIR|URL", help="Folder to create."
)
workers_option = click.option(
    "--workers", type=click.IntRange(min=1), metavar="N", help="Share the runs among N processes."
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Share the runs among the workers of a Dask scheduler."
)
resume_option = click.option("--resume", is_flag=True, help="Go on where the same command was interrupted.")
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace earlier output in that folder.")
allow_code_option = click.option(
    "--allow-code",
    multiple=True,
    metavar="MODULE:CLASS",
    help="Run this Python class, which the dataset names; may be repeated.",
)
set_option = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Change a setting; may be repeated."
)


class Commands(click.Group):
    """Prints each warning as one line, and an expected failure as one message with exit status 1."""

    def invoke(self, ctx: click.Context) -> Any:
        atexit.register(gc.freeze)  # a last sweep of numba's objects would add a fifth to a short command
        try:
            with _printed_warnings(), _rare_collections():
                return super().invoke(ctx)
        except UserError as error:
            raise click.ClickException(". ".join([str(error), *_notes(error)])) from None
        except (KeyboardInterrupt, SystemExit) as error:
            for note in _notes(error):
                click.echo(f"\n{note}", err=True, nl=not isinstance(error, KeyboardInterrupt))
            raise


@contextlib.contextmanager
def _printed_warnings() -> Iterator[None]:
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, ResultWarning):
            print(f"Warning: {message}", file=sys.stderr, flush=True)  # a progress bar keeps it above itself
        else:
            show_other(message, category, *place, **more)

    with warnings.catch_warnings(action="always", category=ResultWarning), collected():
        warnings.showwarning = show
        yield


@contextlib.contextmanager
def _rare_collections() -> Iterator[None]:
    """Imports make many lasting objects and runs make few cycles, so most sweeps would find nothing."""
    usual = gc.get_threshold()
    gc.set_threshold(50_000, 100)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _notes(error: BaseException) -> list[str]:
    return getattr(error, "__notes__", [])


@contextlib.contextmanager
def progress_bars() -> Iterator[Progress]:
    """Bars on standard error if it is a terminal, and a notice and a second core for compiling kernels."""
    import rich.console
    import rich.markup
    import rich.progress
    from numba.core import event

    from navcore.compiled.ahead import second_core

    console = rich.console.Console(stderr=True)
    bars = rich.progress.Progress(console=console, transient=True, disable=not console.is_terminal)
    tasks: dict[str, rich.progress.TaskID] = {}

    def report(label: str, done: int, total: int) -> None:
        if label not in tasks:
            tasks[label] = bars.add_task(rich.markup.escape(label))
        bars.update(tasks[label], completed=done, total=total)

    class CompileNotice(event.Listener):
        shown = False

        def on_start(self, _: Any) -> None:
            if not self.shown:
                self.shown = True
                console.print("Compiling kernels; later runs reuse them.")

        def on_end(self, _: Any) -> None:
            pass

    # Unwinding on SIGTERM, as on Ctrl-C, ends the workers and clears up.
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with bars, event.install_listener("numba:compile", CompileNotice()), second_core():
            yield report
    finally:
        signal.signal(signal.SIGTERM, previous)
