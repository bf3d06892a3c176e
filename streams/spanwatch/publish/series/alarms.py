"""The series that Prometheus turns into alerts."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from spanwatch.engine import PRIORITIES, Alarm, AlarmChange, Posting
from spanwatch.publish.series import Sample
from spanwatch.views import other_members

FAMILIES = {
    "alarm_active": "1 for each active alarm.",
    "alarm_info": "An alarm's summary, and the id of its latest rise, which makes Alertmanager notify again.",
    "alarm_level": "An alarm's priority: 1 low, 2 medium, 3 high, 4 critical.",
    "alarm_lines": "How many lines an alarm has.",
    "alarm_line": "The place in the list, from 1, of up to 20 of an alarm's lines: the latest to rise first.",
    "alarm_element": "The same, for its buses, transformers, generators, switches and corridors.",
}
_LINES_LISTED = 20
# Each new wording is a new series, and the currents and probabilities in it move with every event.
_WORDING_HELD_S = 120.0
# Their words change only with a switch's position, and "still out" must not outlast a reclosing.
_NEVER_HELD = ("LineTripped", "TopologyError")
_NEWS = ("raised", "worsened", "unshelved")


class _Wording(NamedTuple):
    gist: object
    """What, once it changes, cannot wait."""
    made_s: float
    samples: list[Sample]


class AlarmSeries:
    def __init__(self) -> None:
        self._wordings: dict[tuple[str, str], _Wording] = {}

    def samples(self, postings: Mapping[str, Posting]) -> Iterator[tuple[str, Sample]]:
        """With each one's site."""
        earlier, self._wordings = self._wordings, {}
        for site, posting in postings.items():
            news: defaultdict[str, list[AlarmChange]] = defaultdict(list)
            for change in posting.assessment.alarm_history:
                if change.change == "raised":
                    news[change.alarm.id].clear()
                if change.change in _NEWS:
                    news[change.alarm.id].append(change)
            for alarm in posting.assessment.alarms:
                wording, held = _wording(posting, alarm, news[alarm.id]), earlier.get((site, alarm.id))
                if held and held.gist == wording.gist and 0 <= wording.made_s - held.made_s < _WORDING_HELD_S:
                    wording = held
                self._wordings[site, alarm.id] = wording
                yield from ((site, sample) for sample in (*_state(alarm), *wording.samples))


def _state(alarm: Alarm) -> Iterator[Sample]:
    labels = {
        "alarm": alarm.id,
        "kind": alarm.kind,
        "audience": alarm.audience,
        "priority": alarm.priority,
        "crew": alarm.crew or "",
        "area": alarm.area or "",
        "acknowledged": _flag(alarm.acknowledged_by is not None),
        "shelved": _flag(alarm.shelved_by is not None),
        "escalated": _flag(alarm.escalated),
    }
    yield "alarm_active", labels, 1
    yield "alarm_level", {"alarm": alarm.id}, PRIORITIES.index(alarm.priority) + 1
    yield "alarm_lines", {"alarm": alarm.id}, len(alarm.lines)


def _wording(posting: Posting, alarm: Alarm, news: Sequence[AlarmChange]) -> _Wording:
    """Several rises can fall between two notifications, so the list goes back through all of them."""
    site = posting.assessment.site
    rise = news[-1].id[:12] if news else ""
    stretches = {stretch.line: stretch for stretch in alarm.stretches}
    samples: list[Sample] = [("alarm_info", {"alarm": alarm.id, "rise": rise, "summary": alarm.summary}, 1)]
    for place, line in enumerate(_latest_first(alarm.lines, news), 1):
        labels = {
            "alarm": alarm.id,
            "line": line,
            "name": site.lines[site.grid.line_index[line]].name,
            "priority": alarm.line_priorities.get(line, alarm.priority),
        }
        if (stretch := stretches.get(line)) is not None:
            labels |= {
                "hazard": stretch.hazard.replace("_", " "),
                "stretch": "" if stretch.from_km is None else f"km {stretch.from_km} to {stretch.to_km}",
                "position": "" if stretch.lat is None else f"{stretch.lat}, {stretch.lon}",
                "action": stretch.action,
            }
        samples.append(("alarm_line", labels, place))
    hazards = [labels.get("hazard") for _, labels, _ in samples]
    names = other_members(site, alarm)
    for place, element in enumerate(_latest_first(names, news), 1):
        samples.append(
            ("alarm_element", {"alarm": alarm.id, "element": element, "name": names[element]}, place)
        )
    words = alarm.summary if alarm.kind in _NEVER_HELD else ""
    return _Wording((rise, alarm.ranks, set(alarm.lines), hazards, words), posting.posted_s, samples)


def _latest_first(members: Collection[str], news: Sequence[AlarmChange]) -> list[str]:
    present = set(members)
    risen = [member for change in reversed(news) for member in change.changed if member in present]
    return list(dict.fromkeys([*risen, *members]))[:_LINES_LISTED]


def _flag(is_so: bool) -> str:
    return "true" if is_so else "false"
