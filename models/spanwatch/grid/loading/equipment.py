"""A grid's equipment in physical units, whatever file it came from. `net_tables` makes a net of it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

BASE_MVA = 100.0
NONE = math.nan
"""For a value that the file does not give."""


class Rating(NamedTuple):
    """The currents that one end of a branch may carry."""

    normal_ka: float = math.inf
    emergency_ka: float = math.inf

    @classmethod
    def of_mva(cls, normal_mva: float, emergency_mva: float, bus_kv: float) -> "Rating":
        """A rating of 0 is none."""
        per_mva = 1 / (math.sqrt(3) * bus_kv)
        return cls(*(mva * per_mva if mva > 0 else math.inf for mva in (normal_mva, emergency_mva)))

    def completed(self) -> "Rating":
        """Where only one of the two is given, it serves as both. What is borne for good is borne a while."""
        normal_ka = self.normal_ka if self.normal_ka < math.inf else self.emergency_ka
        return Rating(normal_ka, self.emergency_ka if normal_ka < self.emergency_ka < math.inf else normal_ka)


def strictest(ratings: list[Rating]) -> Rating:
    return Rating(*map(min, zip(Rating(), *(rating.completed() for rating in ratings), strict=True)))


@dataclass(kw_only=True)
class Element:
    name: str = ""
    source_id: str = ""
    """What the file calls it."""
    in_service: bool = True


@dataclass(kw_only=True)
class Bus(Element):
    kv: float
    zone: str | None = None
    substation: tuple[str, str] | None = None
    """Its id and its name."""
    lon_lat: tuple[float, float] | None = None
    stored_pu: float = NONE
    stored_deg: float = NONE
    min_pu: float = NONE
    max_pu: float = NONE

    @property
    def operating_kv(self) -> float:
        """At which a limit in MVA becomes one in amperes."""
        return self.kv * self.stored_pu if 0.8 < self.stored_pu < 1.2 else self.kv

    def limit_voltage(self, lows_kv: Iterable[float], highs_kv: Iterable[float]) -> None:
        """The strictest of each. Files write "no limit" as 0, or as a number far from the bus's voltage."""
        self.min_pu, self.max_pu = (
            pick((kv / self.kv for kv in limits_kv if 0.5 < kv / self.kv < 1.5), default=NONE)
            for pick, limits_kv in ((max, lows_kv), (min, highs_kv))
        )


@dataclass(kw_only=True)
class End:
    bus: int
    closed: bool = True
    shunt_siemens: complex = 0
    """To earth, at the bus."""
    rating: Rating = field(default_factory=Rating)


@dataclass(kw_only=True)
class Line(Element):
    ends: tuple[End, End]
    ohm: complex
    length_km: float | None = None
    route: list[tuple[float, float]] | None = None
    is_conductor: bool = True
    """False for a series compensator or an equivalent, which no weather reaches."""
    ratio: float = 1
    """Of an ideal transformer after the impedance, first end over second."""
    outage_group: str | None = None


@dataclass(kw_only=True)
class Winding(End):
    """An ideal transformer from the bus to 1 pu, and then an impedance to the star point."""

    kv: float
    """With the tap as it stands."""
    lead_deg: float = 0
    """How far the bus is ahead of the star point at no load."""
    impedance_pu: complex = 0
    """On `BASE_MVA`."""


@dataclass(kw_only=True)
class Transformer(Element):
    windings: list[Winding]
    has_core_between: bool = False
    """Whether two windings' shunts are one magnetising branch, halfway along the impedance."""


@dataclass(kw_only=True)
class Switch(Element):
    """`in_service` says whether it is closed."""

    buses: tuple[int, int]
    kind: str
    """As in pandapower: "CB" for a breaker, "LBS" for a load-break switch, "DS" for a disconnector."""
    is_rated: bool = False


@dataclass(kw_only=True)
class Load(Element):
    bus: int
    p_mw: float
    q_mvar: float
    is_exchange: bool = False
    """True for what stands for a neighbouring grid: it is no customer, and does not follow the total load."""


@dataclass(kw_only=True)
class Shunt(Element):
    bus: int
    siemens: complex


@dataclass(kw_only=True)
class Unit(Element):
    """A generator, or a compensator with a `max_mw` of 0."""

    bus: int
    p_mw: float = 0
    q_mvar: float = 0
    min_mw: float = NONE
    max_mw: float = NONE
    min_mvar: float = NONE
    max_mvar: float = NONE
    held_pu: float = NONE
    """The voltage that it holds, if it holds one."""
    held_bus: int | None = None
    """Where, if not at its own bus."""
    terminal_pu: float = NONE
    """Where its own bus starts. `share_set_points` fills it in."""
    slack_priority: float = math.inf
    """The least in an island makes its slack."""
    swing_deg: float = NONE
    """The angle of a unit that the file makes a slack, whatever the others are."""


@dataclass(kw_only=True)
class Converter:
    bus: int
    p_mw: float
    """Drawn from the AC grid, as `q_mvar` is."""
    q_mvar: float = 0
    held_pu: float = NONE
    min_mvar: float = NONE
    """With `max_mvar`, what it can feed in while it holds the voltage."""
    max_mvar: float = NONE


@dataclass(kw_only=True)
class DcLink(Element):
    converters: tuple[Converter, Converter]


@dataclass
class Equipment:
    frequency_hz: float = 50
    buses: dict[int, Bus] = field(default_factory=dict)
    lines: list[Line] = field(default_factory=list)
    transformers: list[Transformer] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    shunts: list[Shunt] = field(default_factory=list)
    units: list[Unit] = field(default_factory=list)
    dc_links: list[DcLink] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What was assumed."""
    omissions: list[str] = field(default_factory=list)
    """What the file holds and the model lacks."""

    def add_bus(self, bus: Bus) -> int:
        index = len(self.buses)
        self.buses[index] = bus
        return index

    def high_side_first(self, windings: list[Winding]) -> list[Winding]:
        return sorted(windings, key=lambda winding: -self.buses[winding.bus].kv)
