"""Wording that messages share."""

from collections.abc import Sequence

__all__ = ["counted", "some"]


def some(items: Sequence[object], shown: int = 3) -> str:
    """The first few, and a count of the rest."""
    more = f" and {len(items) - shown} more" if len(items) > shown else ""
    return ", ".join(map(str, items[:shown])) + more


def counted(count: int, singular: str, plural: str | None = None) -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"
