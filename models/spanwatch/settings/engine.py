from typing import Annotated

from msgspec import Meta

from spanwatch.settings.section import Section


class EngineSettings(Section, frozen=True):
    """How the engine treats time, feeds and SCADA readings."""

    exposed_probability: Annotated[
        float, Meta(ge=0, le=1, description="From this probability, a line's outage is re-solved at once.")
    ] = 0.01
    double_outages: Annotated[
        int, Meta(ge=0, le=10_000, description="How many of the most probable pairs of lines are solved.")
    ] = 50
    future_tolerance_s: Annotated[
        float, Meta(ge=0, le=86_400, description="An event further ahead of the wall clock is rejected.")
    ] = 300.0
    weather_stale_min: Annotated[
        float,
        Meta(gt=0, description="Silence after which weather is stale, or 1.5 usual gaps if longer."),
    ] = 90.0
    scada_stale_min: Annotated[
        float,
        Meta(gt=0, description="Silence after which SCADA is stale, or three of its usual gaps if longer."),
    ] = 15.0
    wild_factor: Annotated[
        float, Meta(gt=1, description="A reading this many times its size in the grid file is rejected.")
    ] = 10.0
    load_columns: Annotated[
        tuple[str, ...],
        Meta(description="The columns of a load table that add up to the load in MW. By default, its total."),
    ] = ()
    outlook_hours: Annotated[int, Meta(ge=1, le=240, description="How far ahead the outlook goes.")] = 72
    readings_on_change: Annotated[
        bool, Meta(description="SCADA sends a value only when it changes, so an old reading never expires.")
    ] = False
