"""Inputs that are not believed, as every output shows them."""

from datetime import datetime
from typing import Literal

import msgspec

Timed = tuple[float, float]
"""A time in seconds, and a value."""

RETIRED_AFTER_S = 7 * 86_400.0
"""A station or a meter that has been silent for this long is forgotten."""


class BadInput(msgspec.Struct, frozen=True, kw_only=True):
    source: str
    """A station's name, or an element's id."""
    quantity: str
    status: Literal["held_back", "expired"]
    value: float
    time: datetime
    """Of the report."""
    reason: str
    """A whole clause, which names the source and the value."""
