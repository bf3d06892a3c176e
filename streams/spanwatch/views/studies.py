"""Keeps an old study from passing for a present one."""

from dataclasses import fields, replace

from spanwatch.engine import Assessment, Outlook

# An hour counts as the present until it is nearer to the next.
_PAST_AFTER_S = 1800.0


def is_current(assessment: Assessment, study: str) -> bool:
    status = assessment.studies.get(study)
    return status is not None and not status.stale


def outlook_ahead(assessment: Assessment) -> Outlook | None:
    """The outlook without the hours that have passed since it was made."""
    if (outlook := assessment.outlook) is None:
        return None
    hazards = outlook.hazards
    is_ahead = hazards.times_s >= assessment.time.timestamp() - _PAST_AFTER_S
    if is_ahead.all():
        return outlook
    hourly = {field.name: getattr(hazards, field.name)[is_ahead] for field in fields(hazards)}
    return replace(outlook, hazards=replace(hazards, **hourly)) if is_ahead.any() else None
