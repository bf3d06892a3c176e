"""The crews' alarms: hazards on their lines now, and in the forecast."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import datetime

import numpy as np

from spanwatch.arrays import Bools, Floats, Indices
from spanwatch.engine.alarms.advice import forecast_stretches, present_stretches, with_action
from spanwatch.engine.alarms.book import AlarmBook
from spanwatch.engine.alarms.latch import LineLatch
from spanwatch.engine.alarms.members import EASING, Peaks, and_others, membership, worst_first
from spanwatch.engine.alarms.records import Alarm, AlarmKind, Stretch
from spanwatch.engine.assessment import LineResults
from spanwatch.engine.studies.outlook import Outlook
from spanwatch.engine.telemetry.last_known import HAZARDS, LastKnown
from spanwatch.hazards import Hazards
from spanwatch.site import Site

# A message must fit Kafka's limit, however many lines a crew has.
_MAX_STRETCHES = 500


class CrewAlarms:
    def __init__(self, site: Site, book: AlarmBook, known: LastKnown) -> None:
        self._site, self._book, self._known, self._settings = site, book, known, site.settings.alarms
        self._present = LineLatch(2, len(site.lines), self._settings.deadband)
        self._forecast = LineLatch(1, len(site.lines), self._settings.deadband)
        self._peaks = Peaks(len(site.lines), "hazard")

    def arrays(self) -> dict[str, Floats]:
        """Everything that is remembered, as line arrays. Writing to them restores it."""
        return (
            self._present.arrays("hazard") | self._forecast.arrays("outlook") | self._peaks.arrays("hazard")
        )

    def present(
        self, now: datetime, timer_s: float, off_delay_s: Floats, lines: LineResults, hazards: Hazards
    ) -> Iterator[Alarm]:
        settings, known, peaks = self._settings, self._known, self._peaks
        probability = known.probability(lines.p_reported.values())
        thresholds = sorted((settings.hazard_probability, settings.high_hazard_probability))
        level = self._present.update(
            lambda widen: np.digitize(probability * widen, thresholds), timer_s, off_delay_s
        )
        peaks.update(level, probability, hazard=known.leading_hazard(lines.p_reported))
        if not level.any():
            return iter(())
        chosen = worst_first(level, probability)
        stretches = present_stretches(self._site, lines, hazards, chosen)
        stretches = self._with_earlier("LineHazard", stretches, lines.probability[chosen] >= thresholds[0])
        stretches = [with_action(one, lines, i) for one, i in zip(stretches, chosen.tolist(), strict=True)]

        def summary(line: int, stretch: Stretch) -> str:
            hazard, peak = HAZARDS[int(peaks.values["hazard"][line])], peaks.values["size"][line]
            if peak < thresholds[0]:  # A checkpoint of format 1 has no peaks.
                return _threat(stretch.hazard, stretch, stretch.probability) + EASING
            text = _threat(hazard, stretch, peak)
            if known.is_held[line]:
                return text + "; its data has since stopped"
            if np.isnan(lines.probability[line]):
                return text + "; it is now unknown"
            return text + EASING * peaks.is_easing(line, probability)

        return self._by_crew("LineHazard", now, chosen, level, stretches, summary)

    def forecast(self, now: datetime, outlook: Outlook | None) -> Iterator[Alarm]:
        threshold, off_delay_s = self._settings.hazard_probability, 60 * self._settings.off_delay_min
        peak = np.nan_to_num(outlook.peak_probability) if outlook else np.zeros(len(self._site.lines))
        level = self._forecast.update(
            lambda widen: (peak * widen >= threshold) * 1, now.timestamp(), off_delay_s
        )
        if outlook is None or not level.any():
            return iter(())
        chosen = worst_first(level, peak)
        stretches = forecast_stretches(self._site, outlook, chosen, threshold)
        stretches = self._with_earlier("OutlookWarning", stretches, peak[chosen] >= threshold)

        def summary(line: int, stretch: Stretch) -> str:
            text = _threat(stretch.hazard, stretch, stretch.probability, " forecast")
            return text + EASING * bool(peak[line] < threshold)

        return self._by_crew("OutlookWarning", now, chosen, level, stretches, summary)

    def _with_earlier(self, kind: AlarmKind, stretches: list[Stretch], is_threatened: Bools) -> list[Stretch]:
        """A line whose hazard has eased, or gone out of view, keeps the place and the hazard that it had."""
        earlier = {
            one.line: one for alarm in self._book.active() if alarm.kind == kind for one in alarm.stretches
        }
        pairs = zip(stretches, is_threatened.tolist(), strict=True)
        return [new if stands else earlier.get(new.line, new) for new, stands in pairs]

    def _by_crew(
        self,
        kind: AlarmKind,
        now: datetime,
        chosen: Indices,
        level: Indices,
        stretches: list[Stretch],
        summary: Callable[[int, Stretch], str],
    ) -> Iterator[Alarm]:
        """Crews never share an alarm, since each is called on its own."""
        priority = level + (kind == "LineHazard")
        by_crew = defaultdict(list)
        for position, i in enumerate(chosen.tolist()):
            by_crew[self._site.lines[i].crew].append(position)
        for crew, positions in by_crew.items():
            members = chosen[positions].tolist()
            yield Alarm(
                id=f"{kind}:{crew}",
                kind=kind,
                audience="crew",
                summary=summary(members[0], stretches[positions[0]])
                + and_others(len(members), "line", "for this crew"),
                since=now,
                crew=crew,
                stretches=tuple(stretches[position] for position in positions[:_MAX_STRETCHES]),
                **membership(self._site, members, level, priority),
            )


def _threat(hazard: str, stretch: Stretch, probability: float, when: str = "") -> str:
    where = "" if stretch.from_km is None else f", km {stretch.from_km:.0f} to {stretch.to_km:.0f}"
    what = hazard.replace("_", " ").capitalize() + when
    return f"{what} on {stretch.name}{where}: probability {probability:.0%}"
