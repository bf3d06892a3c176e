"""What is reported of an outage."""

from typing import Literal

import msgspec

from spanwatch.risk.accident import AccidentIndices

ElementKind = Literal["lines", "transformers", "generators", "compensators"]
Status = Literal["solved", "islanded", "diverged"]
HarmKind = Literal["lost_supply", "low_voltage", "high_voltage", "heavy_loading", "overload", "shed_load"]


class Harm(msgspec.Struct, frozen=True, gc=False):
    """One bus or branch that an outage leaves worse off."""

    element: str
    name: str
    kind: HarmKind
    before: float
    after: float
    """Both in pu for a bus, and in percent of its rating for a branch.

    Shed load is listed under the generator that is the slack, in percent of the load served.
    """
    score: float = 0.0
    """What it adds to `severity_added`."""
    impact: float = 0.0


class Outage(msgspec.Struct, frozen=True, gc=False):
    id: str
    name: str
    status: Status
    severity: float
    """The larger of `severity_added` and `impact`."""
    severity_total: float
    """The sum of all scores after it, standing violations included."""
    lost_load_mw: float
    lost_generation_mw: float
    accident_level: int | None
    """1 is the worst, 3 the mildest, and None no accident."""
    harms: tuple[Harm, ...] = ()
    """Worst first."""
    indices: AccidentIndices = AccidentIndices()
    """Of the elements that the outage makes worse."""
    severity_added: float = 0.0
    """The paper's index: what the outage adds to the scores of the intact grid."""
    impact: float = 0.0
    """The size of its largest harm."""
    breaks_limit: bool = False
    """It takes a branch, bus or corridor past a limit, or further past one, or has no solution."""
    lost_infeed_mw: float = 0.0
    """What a slack that it cuts off was sending. For the impact, this is lost generation too."""
    note: str = ""
    """For an operator: what was assumed, such as of the generators that stand in for that slack."""
    trips_with: tuple[str, ...] = ()
    """The rest of its outage group."""


class DoubleOutage(msgspec.Struct, frozen=True, gc=False):
    lines: tuple[str, str]
    names: tuple[str, str]
    status: Status
    severity: float
    severity_of_parts: float
    """The sum of the two lines' own severities."""
    worse_than_parts: bool
    lost_load_mw: float
    accident_level: int | None
    harms: tuple[Harm, ...] = ()
    severity_added: float = 0.0
    impact: float = 0.0


class Output(msgspec.Struct, frozen=True, gc=False):
    """What one generator gives."""

    p_mw: float
    q_mvar: float
    at_limit: Literal["min", "max"] | None = None
    """Of its reactive power."""


class GridCheck(msgspec.Struct, frozen=True):
    """The grid as it was filed."""

    slow_reason: str | None
    """Why pandapower must solve each outage, in words that follow "because"; None on the fast path."""
    unsolved_reason: str | None
    overloads_pct: dict[str, float]
    """The branches at or above their rating, worst first."""
    voltages_pu: dict[str, float]
    """The buses outside their limits, worst first."""
    unsupplied_load_mw: float
    doubted_zones: tuple[tuple[tuple[str, ...], str], ...] = ()
    """Branches up to the next breakers that are not taken for an outage group, and what they hold."""
