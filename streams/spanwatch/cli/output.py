"""What commands print: tables for people, JSON for programs, progress on standard error."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated

import msgspec
import typer
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]
ReactiveLimitsFlag = Annotated[
    bool, typer.Option("--reactive-limits", help="Hold generators to their reactive limits.")
]
DistributedSlackFlag = Annotated[
    bool, typer.Option("--distributed-slack", help="Share the imbalance among the generators.")
]

# Markup is off because names come from users' files. A pipe has no width to wrap to.
console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 200)
notices = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_NUMBER = re.compile(r"-|[-+]?[\d.,]+(e[-+]?\d+)?( ?%)?")


def print_json(value: object) -> None:
    sys.stdout.buffer.write(msgspec.json.encode(value) + b"\n")
    sys.stdout.buffer.flush()


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """None prints as a dash and a float to three decimals. Columns of numbers align right."""
    cells = [[_cell(value) for value in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for column, header in enumerate(headers):
        numeric = all(_NUMBER.fullmatch(row[column]) for row in cells)
        table.add_column(header, justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        table.add_row(*row)
    console.print(title, style="bold")
    console.print(table)
    console.print()


def _cell(value: object) -> str:
    if value is None or value != value:
        return "-"
    return f"{value:.3f}" if isinstance(value, float) else printable(str(value))


def printable(text: str) -> str:
    """Text from a file or a feed must not be able to steer the terminal."""
    return _CONTROL_CHARACTERS.sub("?", text)


@contextmanager
def progress(description: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal. Call what it yields with the number of items just finished."""
    with Progress(
        console=notices, transient=True, disable=not notices.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task(description, total=total)
        yield lambda finished: bar.advance(task, finished)
