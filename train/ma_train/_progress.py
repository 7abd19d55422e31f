"""Progress bars and notices, on standard error."""

from typing import Any

from numba.core import event
from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True, emoji=False)


def progress_bar(shown: bool) -> Progress:
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    return Progress(
        *columns, TimeRemainingColumn(), console=console, disable=not shown, redirect_stdout=False
    )


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            console.print("Compiling kernels for this machine. It happens once, and can take a minute.")

    def on_end(self, _: Any) -> None:
        """Numba requires this method."""


def announce_compiling() -> Any:
    """A context that says so, once, if Numba starts to compile."""
    return event.install_listener("numba:compile", _CompileNotice())
