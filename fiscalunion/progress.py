"""Progress bars, which stay silent unless the caller asks for them with `show_progress`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress

Item = TypeVar("Item")

_display: ContextVar[_Display | None] = ContextVar("display", default=None)


@contextmanager
def show_progress() -> Iterator[None]:
    """Draw bars on standard error for the long steps inside this block.

    Where standard error is not a terminal, each outermost step is named on one line instead.

    Examples
    --------
    >>> from fiscalunion import show_progress
    >>> with show_progress():
    ...     pass  # Any fit or download.
    """
    token = _display.set(_Display())
    try:
        yield
    finally:
        _display.reset(token)


def hide_progress() -> None:
    """Draw no more bars in this process, which is another's worker."""
    _display.set(None)


class _Display:
    """Builds the bars on first use, which spares a quick command the import."""

    @cached_property
    def bars(self) -> Progress:
        from rich import progress
        from rich.console import Console

        console = Console(stderr=True)
        return progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=console,
            transient=True,
            redirect_stdout=False,
            disable=not console.is_terminal,
        )


@contextmanager
def step(description: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Mark a long step. Yields a function that takes the amount of work just done."""
    if (shown := _display.get()) is None:
        yield lambda amount: None
        return
    display = shown.bars
    outermost = not display.tasks
    if outermost and display.disable:
        display.console.print(f"{description}...", markup=False, highlight=False, soft_wrap=True)
    elif outermost:
        display.start()
    task = display.add_task(description, total=total)
    try:
        yield lambda amount: display.advance(task, amount)
    finally:
        display.remove_task(task)
        if outermost and not display.disable:
            display.stop()


def track(items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
    """Yield `items` as one step, advancing it by one for each."""
    if total is None and isinstance(items, Sized):
        total = len(items)
    if total == 0:
        return
    with step(description, total) as advance:
        for item in items:
            yield item
            advance(1)
