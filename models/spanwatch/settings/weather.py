from typing import Annotated

from msgspec import Meta

from spanwatch.settings.section import Section


class WeatherSettings(Section, frozen=True):
    """How station weather reaches the lines."""

    reach_km: Annotated[
        float,
        Meta(
            gt=0,
            le=2000,
            description="A station speaks for lines this near; our choice for airport networks.",
        ),
    ] = 100.0
    max_age_min: Annotated[
        float,
        Meta(
            gt=0, le=1440, description="A reading holds this long, so an hourly station may miss one report."
        ),
    ] = 120.0
    sample_km: Annotated[
        float,
        Meta(
            ge=0.1,
            le=100,
            description="Weather is sampled this far apart, however fine the route is.",
        ),
    ] = 5.0
    min_coverage: Annotated[
        float,
        Meta(gt=0, le=1, description="A line with full weather on a smaller share of its length is unknown."),
    ] = 0.75
    evident_probability: Annotated[
        float,
        Meta(gt=0, le=1, description="Such a line is still graded if what is known gives this probability."),
    ] = 0.1
    max_stations: Annotated[
        int, Meta(ge=1, le=100_000, description="Reports of further stations are rejected, to bound memory.")
    ] = 5000
    thunder_max_age_min: Annotated[
        float, Meta(gt=0, le=1440, description="A station that reported thunder is lost after this silence.")
    ] = 75.0
    hold_h: Annotated[
        float,
        Meta(gt=0, le=720, description="What was last known of an exposed line is held this long, at most."),
    ] = 24.0
