"""Writing to a terminal or a log. Users' text is never read as markup.

Only a terminal needs colours, wrapping and progress bars, so only a terminal waits for rich.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from rich.cells import cell_len, set_cell_size

if TYPE_CHECKING:
    from rich.console import Console


class Styled(NamedTuple):
    text: str
    style: str = ""


def _console(*, stderr: bool = False) -> Console:
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def say(text: str = "", style: str | None = None) -> None:
    if sys.stdout.isatty():
        _console().print(text, style=style)
    else:
        print(text, flush=True)


def table(header: Sequence[str], rows: Iterable[Sequence[str | Styled]]) -> None:
    cells = [[Styled(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]
    (_fitted if sys.stdout.isatty() else _plain)(header, cells)
    say()


def _plain(header: Sequence[str], rows: list[list[Styled]]) -> None:
    texts = [header, *([cell.text for cell in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*texts, strict=True)]
    first, *lines = ("  ".join(map(set_cell_size, row, widths)).rstrip() for row in texts)
    rule = "─" if (sys.stdout.encoding or "").lower().startswith("utf") else "-"
    say("\n".join([first, rule * (sum(widths) + 2 * len(widths) - 2), *lines]))


def _fitted(header: Sequence[str], rows: list[list[Styled]]) -> None:
    from rich import box
    from rich.table import Table
    from rich.text import Text

    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for title in header:
        grid.add_column(title, overflow="fold")
    for row in rows:
        grid.add_row(*(Text(*cell) for cell in row))
    _console().print(grid)


def track(items: Sequence[Any], work: str) -> Iterator[Any]:
    """Yield `items`, with a progress bar if someone is watching."""
    if not items or not sys.stderr.isatty():
        yield from items
        return
    from rich import progress

    columns = *progress.Progress.get_default_columns()[:2], progress.MofNCompleteColumn()
    with progress.Progress(
        progress.SpinnerColumn(),
        *columns,
        progress.TimeElapsedColumn(),
        console=_console(stderr=True),
        transient=True,
    ) as bar:
        yield from bar.track(items, description=work)
