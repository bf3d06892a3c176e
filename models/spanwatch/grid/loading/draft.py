"""What a reader hands on."""

from dataclasses import dataclass, field

from spanwatch.grid.model import Net

LEAST_REACTANCE_PU = 1e-4
"""On 100 MVA, for a branch that has no impedance. It is PSS/E's default threshold for such a branch."""


@dataclass
class Draft:
    """A net that has not been checked yet, with what its reader knows or assumed about it."""

    net: Net
    notes: list[str] = field(default_factory=list)
    from_matpower: bool = False
