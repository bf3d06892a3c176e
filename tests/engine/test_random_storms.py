"""Random storms, faults and restores. One fault clears no alarm, and no alarm outlives its cause."""

import random

import pytest

from tests.support.engines import Monitor, event, spur_site, weather

STORM_ALARMS = {"LineRisk:East", "LineHazard:blue"}
CORRUPTIONS = {
    "temperature_c": lambda dice, value: dice.choice([value * 1.8 + 32, -value, dice.uniform(-60, 55)]),
    "humidity_pct": lambda dice, value: dice.uniform(0, 100),
    "wind_speed_ms": lambda dice, value: dice.choice([0, dice.uniform(0, 120)]),
    "wind_from_deg": lambda dice, value: dice.uniform(0, 360),
    "precip_mm_h": lambda dice, value: dice.choice([0, dice.uniform(0, 500)]),
    "precip_type": lambda dice, value: dice.choice(["none", "snow", "rain"]),
    "ice_mm": lambda dice, value: dice.choice([0, dice.uniform(0, 3), dice.uniform(0, 300)]),
    "lat": lambda dice, value: dice.uniform(-90, 90),
}


class Storm:
    """A near station in freezing rain, which may stop, and up to two further off in any weather."""

    def __init__(self, seed):
        self.dice = dice = random.Random(seed)
        self.gap_min = dice.choice([20, 30, 60])
        self.rain_ends_min = dice.choice([180, 10_000])
        self.frost_c, self.wind_ms = dice.uniform(-5, -1.5), dice.uniform(11, 16)
        self.places = {"A": (40 + dice.uniform(0, 0.05), 0, 1)}
        for name in ("B", "C")[: dice.randint(0, 2)]:
            self.places[name] = (40 + dice.uniform(0.5, 0.8), dice.uniform(0, 12), dice.uniform(0.2, 1))
        self.monitor = Monitor(spur_site())

    def reports(self, minutes, warming_c=0.0):
        for name, (lat, warmer_c, wind_share) in self.places.items():
            temperature_c = self.frost_c + warmer_c + warming_c
            is_raining = minutes < self.rain_ends_min and temperature_c < 0 and not warming_c
            conditions = {
                "temperature_c": temperature_c,
                "humidity_pct": 96,
                "wind_speed_ms": 3 if warming_c else self.wind_ms * wind_share,
                "precip_mm_h": 1.5 * is_raining,
                "precip_type": "freezing_rain" if is_raining else "none",
            }
            yield weather(minutes, conditions, station=name, lat=lat)

    def step(self, minutes, reports, *others):
        """With SCADA in between, so that the clock runs on while the weather is silent."""
        self.monitor.assess(*reports, *others, event("scada", minutes, total_load_mw=60), effort="urgent")
        self.monitor.assess(event("scada", minutes + self.gap_min - 1, total_load_mw=60), effort="urgent")
        if self.dice.random() < 0.1:
            parts, changes = self.monitor.engine.checkpoint(), self.monitor.changes
            self.monitor = Monitor(self.monitor.engine.site)
            self.monitor.engine.restore(parts)
            self.monitor.changes = changes

    def fault(self):
        """What it does to a report: None for one that is lost."""
        dice = self.dice
        station = dice.choice(["A", "A", *self.places])
        start_min, field = (
            dice.choice([240, 300, 360]),
            dice.choice([*CORRUPTIONS, "lost", "silent", "silent"]),
        )
        end_min = start_min + (dice.uniform(120, 420) if field == "silent" else 1)

        def spoil(minutes, report):
            if report["station"] != station or not start_min <= minutes < end_min:
                return report
            return (
                report | {field: CORRUPTIONS[field](dice, report.get(field))}
                if field in CORRUPTIONS
                else None
            )

        return spoil

    def blow(self):
        spoil = self.fault()
        for minutes in range(0, 840, self.gap_min):
            self.step(minutes, filter(None, (spoil(minutes, report) for report in self.reports(minutes))))


@pytest.mark.parametrize("seed", range(24))
def test_in_a_steady_storm_one_fault_clears_no_alarm(seed):
    storm = Storm(seed)
    storm.blow()
    for alarm in STORM_ALARMS:
        assert storm.monitor.history(alarm).count("raised") == 1 and "cleared" not in storm.monitor.history(
            alarm
        )


@pytest.mark.parametrize("seed", range(100, 106))
def test_every_alarm_ends_once_its_cause_is_long_gone_and_a_trip_is_acknowledged(seed):
    storm = Storm(seed)
    storm.blow()
    dice, line = storm.dice, storm.dice.choice(["east 0", "north 1"])
    storm.step(
        840,
        storm.reports(840),
        event("scada", 840, readings=[{"element": "city", "p_mw": 130}, {"element": "north 2", "p_mw": 5}]),
        event("switching", 840, element=line, closed=False),
        event("switching", 780, element=line, closed=True),
    )
    if len(storm.places) > 1:
        del storm.places[dice.choice(list(storm.places))]
    storm.gap_min = 60
    storm.step(900, storm.reports(900), event("switching", 900, element=line, closed=True))
    for minutes in (*range(960, 3600, 60), *range(3600, 8 * 1440, 240)):
        reports = storm.reports(minutes, warming_c=min((minutes - 900) / 30, 14))
        storm.monitor.assess(*reports, event("scada", minutes, total_load_mw=60), effort="urgent")
    assert {"LineTripped", "TopologyError", "BadData"} <= {
        change.alarm.id for change in storm.monitor.changes
    }
    assert [alarm.id for alarm in storm.monitor.latest.alarms] == ["LineTripped"]
    assert storm.monitor.assess(event("acknowledge", minutes, alarm="LineTripped", by="desk 1")).alarms == ()
