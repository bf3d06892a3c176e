"""Prints why an alarm fired."""

from spanwatch.cli.output import console, print_table, printable
from spanwatch.engine import Alarm, AlarmChange, Evidence, LineExplanation
from spanwatch.messages import some

_MEMBERS_SHOWN = 20
_SHOWN_ELSEWHERE = ("type", "time", "station", "lat", "lon")


def print_explanation(rise: AlarmChange, life: list[AlarmChange]) -> None:
    """`life` is every change of this occurrence of the alarm."""
    alarm = rise.alarm
    _say(f"{alarm.id} {rise.change} at {rise.time:%Y-%m-%d %H:%M:%S} UTC, priority {alarm.priority}", "bold")
    _say(alarm.summary + "\n")
    if not (rise.explanations or alarm.stretches) or alarm.kind == "LineTripped":
        _print_members(alarm)
    for bad in rise.bad_inputs:
        _say(f"  {bad.reason}; reported {bad.time:%Y-%m-%d %H:%M} UTC")
    if rise.bad_inputs:
        _say("")
    for line in rise.explanations:
        _print_line(line, has_tripped=alarm.kind == "LineTripped")
    for stretch in () if rise.explanations else alarm.stretches[:10]:
        _say(f"  {stretch.name}: {stretch.hazard}, probability {stretch.probability:.3f}. {stretch.action}")
    if rise.grid_events:
        _print_evidence("The latest SCADA and switching events", rise.grid_events)
    print_table(
        "The alarm's changes",
        ("time", "change", "priority", "by", "concerning"),
        [
            (
                f"{c.time:%Y-%m-%d %H:%M}",
                c.change,
                c.alarm.priority,
                c.by,
                c.reason or ", ".join(c.changed[:5]),
            )
            for c in life
        ],
    )
    if (source := rise.provenance) is not None:
        _say(f"Galloping model {source.model}; grid {source.grid}; settings {source.settings}")
        for partition, offset in sorted(source.offsets.items()):
            _say(f"Read {partition} up to offset {offset}")


def _print_members(alarm: Alarm) -> None:
    _say(f"Concerning: {some(list(alarm.ranks), _MEMBERS_SHOWN)}")
    if lines := [line for line in alarm.lines if line not in alarm.ranks]:
        _say(f"Its lines: {some(lines, _MEMBERS_SHOWN)}")
    _say("")


def _print_line(line: LineExplanation, *, has_tripped: bool) -> None:
    _say(f"{line.name} ({line.line}): {'as it tripped' if has_tripped else f'grade {line.grade}'}", "bold")
    weather = ", ".join(f"{name} {value:.4g}" for name, value in line.weather.items() if value is not None)
    _say(f"  worst segment: {weather or 'no weather'}")
    for step in line.arithmetic:
        _say(f"  {step}")
    _say("")
    if line.observations:
        _print_evidence("Observations", line.observations)
    if line.harms:
        rows = [
            (h.element, h.name, h.kind.replace("_", " "), h.before, h.after, h.score, h.impact)
            for h in line.harms
        ]
        headers = ("element", "name", "harm", "before", "after", "score", "impact")
        print_table("What its outage harms", headers, rows)


def _print_evidence(title: str, evidence: tuple[Evidence, ...]) -> None:
    rows = [
        (
            item.event.get("time"),
            item.event.get("station") or item.event.get("type"),
            None if item.distance_km is None else f"{item.distance_km:.1f}",
            ", ".join(
                f"{name} {value}" for name, value in item.event.items() if name not in _SHOWN_ELSEWHERE
            ),
            item.origin,
        )
        for item in evidence
    ]
    print_table(title, ("time", "from", "km", "values", "origin"), rows)


def _say(text: str, style: str | None = None) -> None:
    console.print(printable(text), style=style, soft_wrap=True)
