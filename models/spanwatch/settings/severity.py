from typing import Annotated, Literal

from msgspec import Meta

from spanwatch.settings.section import Section

_Voltage = Annotated[float, Meta(gt=0, le=2)]
_Level = Annotated[float, Meta(gt=0)]
_Levels = tuple[_Level, _Level, _Level]
_Point = Annotated[float, Meta(ge=0)]
_Points = tuple[_Point, _Point, _Point, _Point]


class SeveritySettings(Section, frozen=True):
    """How an outage is scored."""

    voltage_band_pu: Annotated[
        tuple[_Voltage, _Voltage, _Voltage, _Voltage],
        Meta(
            description="A bus scores 1 at the first and last, 0 between the middle two (Chu et al., eq. 3)."
        ),
    ] = (0.90, 0.95, 1.10, 1.15)
    heavy_loading_pct: Annotated[
        float, Meta(gt=1, lt=100, description="A branch starts to score above this (Chu et al., eq. 5).")
    ] = 80.0
    loading: Annotated[
        Literal["current", "active_power"],
        Meta(
            description='What loads a branch: "current" as in pandapower, or "active_power" as in Chu et al.'
        ),
    ] = "current"
    diverged: Annotated[
        float,
        Meta(gt=0, description="The severity of an outage that has no power-flow solution; our choice."),
    ] = 10.0
    corridor_excess_levels_pct: Annotated[
        _Levels, Meta(description="R_T at which accident levels 3, 2 and 1 begin (He et al., table 1).")
    ] = (5.0, 10.0, 20.0)
    loading_levels_pct: Annotated[
        _Levels, Meta(description="R_E at which accident levels 3, 2 and 1 begin (He et al., table 1).")
    ] = (90.0, 100.0, 120.0)
    voltage_excursion_levels_pct: Annotated[
        _Levels, Meta(description="R_V at which accident levels 3, 2 and 1 begin (He et al., table 1).")
    ] = (2.0, 5.0, 7.0)
    lost_load_levels_pct: Annotated[
        _Levels, Meta(description="R_L at which accident levels 3, 2 and 1 begin (He et al., table 1).")
    ] = (2.0, 5.0, 12.0)
    blackout_levels: Annotated[
        _Levels, Meta(description="R_S at which accident levels 3, 2 and 1 begin (He et al., table 1).")
    ] = (1.0, 3.0, 7.0)
    blackout_weights: Annotated[
        tuple[tuple[float, float], ...],
        Meta(
            description="Pairs of [kV, weight]: what a dead substation of that voltage or more adds to R_S."
        ),
    ] = ((110.0, 1.0), (220.0, 5.0))
    worse_loading_pct: Annotated[
        float,
        Meta(
            ge=0, description="An outage makes a branch or corridor worse if it adds this much; our choice."
        ),
    ] = 1.0
    worse_voltage_pct: Annotated[
        float,
        Meta(ge=0, description="An outage makes a bus worse if it adds this much excursion; our choice."),
    ] = 0.1
    impact: Annotated[
        bool,
        Meta(description="Let the size of a harm count. With false, severity is Chu et al.'s index alone."),
    ] = True
    impact_loading_pct: Annotated[
        _Points,
        Meta(description="A branch's loading at impacts 0, 1, 2 and 3; He et al.'s R_E, and our 110."),
    ] = (90.0, 100.0, 110.0, 120.0)
    impact_voltage_excursion_pct: Annotated[
        _Points, Meta(description="A bus's excursion beyond its limits at impacts 0 to 3; He et al.'s R_V.")
    ] = (0.0, 2.0, 5.0, 7.0)
    impact_lost_load_mw: Annotated[
        tuple[_Point, _Point, _Point],
        Meta(description="Lost load at impacts 1, 2 and 3. NERC EOP-004 has 300 MW reported; 100 is ours."),
    ] = (0.0, 100.0, 300.0)
    impact_lost_generation_mw: Annotated[
        _Points,
        Meta(
            description="Lost generation at impacts 0 to 3. NERC EOP-004 has 2,000 MW; the others are ours."
        ),
    ] = (0.0, 500.0, 1000.0, 2000.0)
    critical_generation_mw: Annotated[
        float,
        Meta(
            gt=0, description="An outage that loses this much generation is critical by itself; our choice."
        ),
    ] = 1000.0
    ratings: Annotated[
        Literal["normal", "emergency"],
        Meta(description='Score outages on "normal" ratings, or on "emergency" ones where a branch has one.'),
    ] = "normal"
    breaker_groups: Annotated[
        bool,
        Meta(description="Where the grid has breakers, branches with none between them go out together."),
    ] = True

    def __post_init__(self) -> None:
        for name in self.__struct_fields__:
            values = getattr(self, name)
            is_scale = "_levels" in name or name.startswith("impact_") or name == "voltage_band_pu"
            if is_scale and list(values) != sorted(set(values)):
                raise ValueError(f"{name} must rise from each value to the next")
