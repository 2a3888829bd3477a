"""Writing to a terminal or a log. Users' text is never read as markup."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text


def _console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    return Console(
        stderr=stderr,
        markup=False,
        emoji=False,
        highlight=False,
        width=None if stream.isatty() else 400,
    )


def say(text: str = "", style: str | None = None) -> None:
    _console().print(text, style=style, soft_wrap=not sys.stdout.isatty())


def table(header: Sequence[str], rows: Iterable[Sequence[str | Text]]) -> None:
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for title in header:
        grid.add_column(title, overflow="fold")
    for row in rows:
        grid.add_row(*row)
    _console().print(grid)
    say()


def track(items: Sequence[Any], work: str) -> Iterator[Any]:
    """Yield `items`, with a progress bar if someone is watching."""
    columns = *progress.Progress.get_default_columns()[:2], progress.MofNCompleteColumn()
    with progress.Progress(
        progress.SpinnerColumn(),
        *columns,
        progress.TimeElapsedColumn(),
        console=_console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    ) as bar:
        yield from bar.track(items, description=work)
