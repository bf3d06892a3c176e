from typing import Annotated

from msgspec import Meta

from spanwatch.settings.section import Section


class AlarmSettings(Section, frozen=True):
    """When alarms rise, group, escalate and clear."""

    likely_probability: Annotated[
        float,
        Meta(gt=0, le=1, description="From here, a line alarms by its accident level, whatever its grade."),
    ] = 0.5
    hazard_probability: Annotated[
        float,
        Meta(gt=0, le=1, description="From here, the line's crew is alarmed, or warned if it is forecast."),
    ] = 0.5
    high_hazard_probability: Annotated[
        float, Meta(gt=0, le=1, description="From here, the crew's alarm has high priority.")
    ] = 0.9
    deadband: Annotated[
        float,
        Meta(ge=0, lt=1, description="The share by which a value must fall below its threshold to clear."),
    ] = 0.3
    off_delay_min: Annotated[
        float,
        Meta(ge=0, description="How long it must stay there. One calm hourly report should clear nothing."),
    ] = 70.0
    model_off_delay_min: Annotated[
        float, Meta(ge=0, description="The same for broken limits, an unsolved base case and flows.")
    ] = 5.0
    new_areas_per_10_min: Annotated[
        int, Meta(ge=0, description="Further areas share one LineRisk alarm. ISA-18.2 calls over 10 a flood.")
    ] = 4
    escalate_after_min: Annotated[
        float, Meta(gt=0, description="An alarm that nobody has acknowledged escalates after this long.")
    ] = 15.0
    mismatch_mw: Annotated[
        float, Meta(gt=0, description="A branch reading disagrees with the model if it is this far off...")
    ] = 20.0
    mismatch_share: Annotated[
        float, Meta(ge=0, description="...plus this share of the larger of the two flows.")
    ] = 0.1
    overload_deadband_pct: Annotated[
        float, Meta(ge=0, lt=100, description="The same for an overload, in points of loading.")
    ] = 3.0
    voltage_deadband_pct: Annotated[
        float, Meta(ge=0, lt=10, description="The same for a voltage limit, in per cent of nominal.")
    ] = 0.5
    critical_overload_pct: Annotated[
        float, Meta(ge=100, description="An overload is critical above this, and otherwise high.")
    ] = 120.0
