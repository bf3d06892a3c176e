"""What a reader hands on."""

from dataclasses import dataclass, field

from spanwatch.grid.model import Net

LEAST_REACTANCE_PU = 1e-4
"""On 100 MVA, for a branch that has no impedance. It is PSS/E's default threshold for such a branch."""
ASSUMED_BASE_KV = 110.0
"""For a bus that a file in per unit gives no voltage."""
UNRATED = 99999.0
"""In kA or MVA. pandapower's converter writes it where MATPOWER has a rating of 0."""


@dataclass
class Draft:
    """A net that has not been checked yet, with what its reader knows or assumed about it."""

    net: Net
    notes: list[str] = field(default_factory=list)
    omissions: list[str] = field(default_factory=list)
    bus_numbers: dict[int, int] | None = None
    """{number in the file: bus index}, where the format numbers its buses."""
    impedances_are_rated: bool = False
    """Whether `sn_mva` of an impedance is its rating, and not just its per-unit base."""
    marks_unknown_lengths: bool = False
    """Whether a line of exactly 1 km has no known length, even beside lines that have one."""
