"""What a site knows of a line, beyond the grid model."""

import msgspec

from spanwatch.site.geometry import Route

UNASSIGNED = "unassigned"


class SiteLine(msgspec.Struct, frozen=True, kw_only=True):
    id: str
    name: str
    route: Route
    """(lat, lon) points, starting at the from bus. Empty if the line has no position, else at least two."""
    length_km: float
    """0 if it is not known."""
    overhead: bool = True
    """A cable has segments like any line, but no weather risk."""
    crew: str = UNASSIGNED
    area: str = UNASSIGNED
    galloping_class: int = 0
    design_ice_mm: float
    design_wind_ms: float
    """Mean wind at 10 m."""
    conductor_diameter_mm: float
    resistance_ohm_km: float
    """Of one conductor of a bundle, AC, at 25 C."""
    conductors_per_phase: int = 1
    height_m: float
    terrain_exponent: float
    span_m: float | None = None
    conductor_tension_kn: float | None = None
    """The wind load that a span's conductor can bear."""
    tower_strength_kn: float | None = None
    tower_area_m2: float | None = None
    tower_drag_coefficient: float | None = None
    outage_rate_per_year: float | None = None
    repair_hours: float | None = None
    shared_towers: str | None = None
    """Lines with the same name here share towers."""
    zones: int | None = None
    zone_breaks_km: tuple[float, ...] = ()
    """Where one zone ends and the next begins, from the from bus."""
    outage_group: str | None = None
    """Lines with the same name here have no breaker between them, and trip together."""
