"""What reading a site turned up, gathered so that the user sees it all at once."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Literal

import msgspec

from spanwatch.errors import InputError
from spanwatch.grid import Grid
from spanwatch.messages import counted as counted

Level = Literal["error", "warning", "assumed", "read"]
_NAMED_IN_A_MESSAGE = 5


class Finding(msgspec.Struct, frozen=True):
    level: Level
    message: str
    """Names the file and the place, and for an error or a warning the cure."""
    elements: tuple[str, ...] = ()
    """The ids of all the elements concerned, of which the message names a few."""


class Findings:
    def __init__(self) -> None:
        self.all: list[Finding] = []

    def add(self, level: Level, message: object, elements: Sequence[str] = ()) -> None:
        self.all.append(Finding(level, str(message), tuple(elements)))

    def error(self, message: object) -> None:
        self.add("error", message)

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Bad input ends the block and is recorded, and the reading goes on after it."""
        try:
            yield
        except InputError as error:
            self.error(error)

    @property
    def errors(self) -> list[str]:
        return [finding.message for finding in self.all if finding.level == "error"]


def some(names: Sequence[str]) -> str:
    rest = len(names) - _NAMED_IN_A_MESSAGE
    return ", ".join(names[:_NAMED_IN_A_MESSAGE]) + (f" and {rest:,} more" if rest > 0 else "")


def named(grid: Grid, elements: Sequence[str]) -> str:
    """The first few, each by id and name."""
    names = {element: grid.name_of(element) for element in elements}
    return some([element if name == element else f"{element} ({name})" for element, name in names.items()])
