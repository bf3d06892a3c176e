"""The series of a site as a whole."""

from collections import Counter
from collections.abc import Iterator
from typing import get_args

from spanwatch.engine import Assessment, Posting, grade_names
from spanwatch.events import RejectionKind
from spanwatch.publish.series import WATTS_PER_MW, Sample
from spanwatch.publish.series.lines import by_lead_time
from spanwatch.risk import GRADES, grade_index
from spanwatch.views import is_current, outlook_ahead, tripped_lines

_JOULES_PER_MWH = 3.6e9
_ORDER_STATUSES = ("waiting", "running", "completed", "cancelled")

FAMILIES = {
    "site_configured": "1 for each site that this worker runs or stands by for.",
    "site_simulated": "1 if the events are the demo's.",
    "lines": "Lines in each grade, unknown, or out of service.",
    "tripped_lines": "Lines that have tripped and are still out.",
    "weather_held_lines": "Lines whose nearest stations are silent, so that their weather is held.",
    "outlook_lines": "Lines in service, by their worst forecast grade in each span of hours ahead.",
    "outlook_issued_timestamp_seconds": "When the forecast in use was issued.",
    "base_case_solved": "1 if the present grid has a power flow solution.",
    "load_watts": "The load of the present grid.",
    "unserved_load_watts": "The load that is without supply now.",
    "study_timestamp_seconds": "The time that a study is for, by the engine's clock.",
    "study_stale": "1 if the grid or the weather has moved on since the study.",
    "study_load_watts": "The load that a study is for.",
    "system_operating_risk": "Operating risk over all line and transformer outages.",
    "double_outages": "Pairs of lines whose loss together is worse than the sum of the two.",
    "forecast_lolp_ratio": "Loss-of-load probability over the next 24 hours.",
    "forecast_eens_joules": "Expected energy not supplied over the next 24 hours.",
    "forecast_weather_coverage_ratio": "The share of those hours with weather. The rest count as fair.",
    "orders": "Switching orders, by status.",
    "orders_not_worthwhile": "Open orders that are judged not worthwhile.",
    "orders_highest_switching_risk": "The highest switching risk of the open orders.",
    "orders_stale": "Open orders whose verdict is missing, or is for an earlier grid or weather.",
    "orders_oldest_study_timestamp_seconds": "The time that the oldest verdict on an open order is for.",
    "bad_inputs": "Inputs that are held back, or have expired.",
    "held_back_reports_total": "Weather reports with a value that was held back.",
    "feed_stale": "1 if the feed has been silent for too long.",
    "feed_newest_timestamp_seconds": "The time of the feed's newest event.",
    "stations": "Weather stations, reporting or silent.",
    "events_total": "Events applied.",
    "events_rejected_total": "Messages that were refused, whole or in part.",
    "outages_solved_total": "Outages solved.",
    "outages_reused_total": "Outage results that outlived a change of the grid's state.",
    "outages_pending": "Outages that wait to be solved again.",
    "consumer_lag_messages": "Messages in Kafka that are not applied yet.",
    "assessment_timestamp_seconds": "The engine's clock, which follows the events' own times.",
    "heartbeat_timestamp_seconds": "When the latest assessment was made, by the wall clock.",
}


def site_samples(posting: Posting) -> Iterator[Sample]:
    assessment = posting.assessment
    for part in (_grades, _system, _studies, _orders, _inputs, _work):
        yield from part(assessment)
    yield "site_simulated", {}, assessment.simulated
    yield "assessment_timestamp_seconds", {}, assessment.time.timestamp()
    yield "heartbeat_timestamp_seconds", {}, posting.posted_s


def _grades(assessment: Assessment) -> Iterator[Sample]:
    lines, outlook = assessment.lines, outlook_ahead(assessment)
    counts = Counter(grade_names(lines.grade[lines.in_service]))
    for grade in (*GRADES, "unknown"):
        yield "lines", {"grade": grade}, counts[grade]
    yield "lines", {"grade": "out_of_service"}, int((~lines.in_service).sum())
    yield "tripped_lines", {}, int(tripped_lines(assessment).sum())
    yield "weather_held_lines", {}, int(assessment.hazards.held.sum())
    if outlook is None:
        return
    yield "outlook_issued_timestamp_seconds", {}, outlook.issued_s
    for hours, risk in by_lead_time(assessment, outlook, outlook.risk):
        counts = Counter(grade_names(grade_index(risk[lines.in_service])))
        for grade in (*GRADES, "unknown"):
            yield "outlook_lines", {"hours": hours, "grade": grade}, counts[grade]


def _system(assessment: Assessment) -> Iterator[Sample]:
    yield "base_case_solved", {}, assessment.base_case_solved
    if assessment.total_load_mw is not None:
        yield "load_watts", {}, WATTS_PER_MW * assessment.total_load_mw
    yield "unserved_load_watts", {}, WATTS_PER_MW * assessment.unserved_load_mw


def _studies(assessment: Assessment) -> Iterator[Sample]:
    """A sample is dated by its scrape, so the figure of a stale study has none."""
    for study, status in assessment.studies.items():
        yield "study_timestamp_seconds", {"study": study}, status.time.timestamp()
        yield "study_stale", {"study": study}, status.stale
        yield "study_load_watts", {"study": study}, WATTS_PER_MW * status.total_load_mw
    if assessment.base_case_solved and is_current(assessment, "double_outages"):
        yield "double_outages", {}, len(assessment.double_outages)
    if assessment.system_risk is not None and is_current(assessment, "system_risk"):
        yield "system_operating_risk", {}, assessment.system_risk
    if (reliability := assessment.reliability) is not None and is_current(assessment, "reliability"):
        yield "forecast_lolp_ratio", {}, reliability.lolp
        yield "forecast_eens_joules", {}, _JOULES_PER_MWH * reliability.eens_mwh
        yield "forecast_weather_coverage_ratio", {}, reliability.weather_coverage or 0


def _orders(assessment: Assessment) -> Iterator[Sample]:
    counts: Counter[str] = Counter(order.status for order in assessment.orders)
    for status in _ORDER_STATUSES:
        yield "orders", {"status": status}, counts[status]
    open_orders = [order for order in assessment.orders if order.status in ("waiting", "running")]
    verdicts = [order.assessment for order in open_orders if order.assessment is not None]
    yield "orders_stale", {}, sum(order.stale or order.assessment is None for order in open_orders)
    if times := [order.study.time for order in open_orders if order.study is not None]:
        yield "orders_oldest_study_timestamp_seconds", {}, min(times).timestamp()
    yield "orders_not_worthwhile", {}, sum(not verdict.worthwhile for verdict in verdicts)
    if verdicts:
        yield "orders_highest_switching_risk", {}, max(verdict.switching_risk for verdict in verdicts)


def _inputs(assessment: Assessment) -> Iterator[Sample]:
    for feed in assessment.feeds:
        yield "feed_stale", {"feed": feed.feed}, feed.stale
        if feed.newest is not None:
            yield "feed_newest_timestamp_seconds", {"feed": feed.feed}, feed.newest.timestamp()
    silent = sum(station.silent for station in assessment.stations)
    yield "stations", {"state": "reporting"}, len(assessment.stations) - silent
    yield "stations", {"state": "silent"}, silent
    for status in ("held_back", "expired"):
        yield "bad_inputs", {"status": status}, sum(bad.status == status for bad in assessment.bad_inputs)
    yield "held_back_reports_total", {}, assessment.counts.held_back_reports


def _work(assessment: Assessment) -> Iterator[Sample]:
    counts = assessment.counts
    for name, count in ({"weather": 0, "scada": 0, "switching": 0} | counts.events).items():
        yield "events_total", {"type": name}, count
    for kind in get_args(RejectionKind):
        yield "events_rejected_total", {"kind": kind}, counts.rejected.get(kind, 0)
    yield "outages_solved_total", {}, counts.outages_solved
    yield "outages_reused_total", {}, counts.outages_reused
    yield "outages_pending", {}, counts.outages_pending
