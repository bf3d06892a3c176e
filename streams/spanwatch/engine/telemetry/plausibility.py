"""How fast weather can change. Doubt leans towards danger: a rise passes if it is physically possible.

The limits are our choice. `benchmarks/telemetry.py` counts the real reports that they hold back.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from spanwatch.engine.telemetry.station_record import Objection, StationRecord, Suspect
from spanwatch.weather import Observation

SAME_WEATHER_KM = 30.0
_MOST_WARMING_C, _MOST_COOLING_C, _FURTHER_C_PER_H = 15.0, 25.0, 2.0
_SAME_RUN_C = 8.0
_SAME_AIR_C = 5.0
_PROOF_S = 3600.0
_COLDEST_RAIN_C = -12.0
_THAW_C = 1.0
_SUDDEN_THAW_C = 1.5
_INVERSION_PROOF_S = 3 * 3600.0
_LEAST_ICE_MM = 0.5
_MOST_ICE_RISE_MM = 50.0
_MOST_WIND_RISE_MS = {"wind_speed_ms": 60.0, "wind_gust_ms": 80.0}
_STORM_WIND_MS, _GALLOPING_WIND_MS, _STANDSTILL_MS = 20.0, 7.0, 0.3
_MOST_COLD_RAIN_MM_H, _COLD_RAIN_C = 75.0, 5.0
_MOST_UNNAMED_RAIN_MM_H = 50.0
_MOST_MOVE_KM = 10.0


@dataclass(frozen=True, slots=True)
class Trial:
    """One report, and what it is judged by."""

    report: Observation
    time_s: float
    station: StationRecord
    thickest_ice_mm: Callable[[bool], float]
    """On the lines in reach of the station, or with True of its ice sensor."""
    neighbours_c: Callable[[float], list[float]]
    """Within so many km."""
    reach_km: float

    @property
    def has_ice(self) -> bool:
        return self.thickest_ice_mm(False) >= _LEAST_ICE_MM

    def latest(self, quantity: str) -> float | None:
        values = self.station.believed_around(quantity, self.time_s)
        return values[0][1] if values else None


def temperature(trial: Trial) -> Objection | None:
    value_c = trial.report.temperature_c
    if value_c is None:
        return None
    earlier = trial.station.believed_around("temperature_c", trial.time_s)
    if not earlier:
        return _first_temperature(trial, value_c)
    (latest_s, latest_c), run = earlier[0], trial.station.open_suspect("temperature_c")
    what = f"{value_c:g} C after {latest_c:g} C"
    # A warming that goes on is judged step by step.
    held_c = run.objection.value if run and run.objection.is_possible else math.nan
    if max(latest_c, 0) < held_c < value_c <= held_c + _MOST_WARMING_C:
        return _sudden_thaw(trial, what, value_c, latest_c)
    # A run of such values gains nothing by waiting: its jump is judged as of when it began.
    run = run if run and abs(value_c - run.objection.value) <= _SAME_RUN_C else None
    hours = abs((run.first_s if run else trial.time_s) - latest_s) / 3600
    # A return to a recent value is no jump, or one wild report that slipped through would shut out the rest.
    is_return = any(abs(value_c - before_c) <= _SAME_AIR_C for _, before_c in earlier)
    if not is_return and (jump := _impossible_jump(trial, value_c, _baseline_c(trial, latest_c), hours, run)):
        return jump
    least_rise_c = _SUDDEN_THAW_C if latest_c <= _THAW_C else _SAME_AIR_C + hours
    if value_c > _THAW_C and value_c - latest_c > least_rise_c and trial.has_ice:
        return _sudden_thaw(trial, what, value_c, latest_c)
    return None


def _baseline_c(trial: Trial, latest_c: float) -> float:
    """A lone plunge into deep cold was believed at once, and may itself be the fault."""
    *_, before_c, _ = [latest_c] + [value_c for _, value_c in trial.station.believed["temperature_c"]]
    return before_c if latest_c <= min(_COLDEST_RAIN_C, before_c - _SAME_RUN_C) else latest_c


def _impossible_jump(
    trial: Trial, value_c: float, latest_c: float, hours: float, run: Suspect | None
) -> Objection | None:
    rise_c, slack_c = value_c - latest_c, _FURTHER_C_PER_H * max(hours - 1, 0)
    is_fahrenheit = _is_fahrenheit_of(value_c, latest_c) and hours <= 24
    if run is not None and run.objection.is_contagious:
        is_fahrenheit |= value_c > 0 or abs(_celsius(value_c) - latest_c) < rise_c
    # Warming that stays in frost melts nothing.
    is_too_fast = rise_c < -_MOST_COOLING_C - slack_c or (value_c > 0 and rise_c > _MOST_WARMING_C + slack_c)
    if not (is_fahrenheit or is_too_fast):
        return None
    times_s = [time_s for time_s, _ in trial.station.believed["temperature_c"]]
    is_proven = times_s[-1] - times_s[0] >= _PROOF_S
    could_hide_icing = is_fahrenheit and latest_c > _COLDEST_RAIN_C
    is_mended = _is_fahrenheit_of(latest_c, value_c)
    return Objection(
        f"{value_c:g} C after {latest_c:g} C "
        + ("looks like Fahrenheit" if is_fahrenheit else "is faster than weather changes"),
        value_c,
        latest_c,
        is_possible=is_mended or not (is_proven or could_hide_icing or trial.has_ice),
        is_contagious=is_fahrenheit,
        is_baseline_proven=is_proven,
    )


def _sudden_thaw(trial: Trial, what: str, value_c: float, before_c: float) -> Objection:
    """A thermometer can stick. Against a station close by in frost, it must keep moving for some hours."""
    nearby_c, run = trial.neighbours_c(SAME_WEATHER_KM), trial.station.open_suspect("temperature_c")
    if nearby_c and max(nearby_c) <= min(0.0, value_c - _SAME_AIR_C):
        is_alive = run is not None and run.objection.value != value_c
        is_inversion = run is not None and is_alive and trial.time_s - run.first_s >= _INVERSION_PROOF_S
        reason = f"{what} would melt ice, and a station close by is in frost"
        return Objection(reason, value_c, before_c, is_possible=is_inversion)
    reason = f"{what} would melt ice, and waits for a second report"
    return Objection(reason, value_c, before_c, is_possible=True)


def _first_temperature(trial: Trial, value_c: float) -> Objection | None:
    if not (neighbours_c := trial.neighbours_c(trial.reach_km)):
        return None
    warmest_c = max(neighbours_c)
    if value_c - warmest_c > _MOST_COOLING_C or (_is_fahrenheit_of(value_c, warmest_c) and trial.has_ice):
        reason = f"{value_c:g} C is far above every neighbour, and may be Fahrenheit"
        return Objection(reason, value_c, warmest_c, is_contagious=True)
    if value_c > max(_THAW_C, warmest_c + _SAME_AIR_C) and trial.has_ice:
        return _sudden_thaw(trial, f"a first value of {value_c:g} C", value_c, warmest_c)
    return None


def _is_fahrenheit_of(value: float, true_c: float) -> bool:
    return value > max(0.0, true_c + _MOST_WARMING_C) and abs(_celsius(value) - true_c) <= _SAME_AIR_C


def _celsius(fahrenheit: float) -> float:
    return (fahrenheit - 32) / 1.8


def wind(trial: Trial) -> Objection | None:
    report, before_ms = trial.report, trial.latest("wind_speed_ms") or 0.0
    for quantity, most_ms in _MOST_WIND_RISE_MS.items():
        if (value_ms := getattr(report, quantity) or 0.0) > before_ms + most_ms:
            return Objection(
                f"{value_ms:g} m/s after {before_ms:g} m/s is faster than wind can rise", value_ms, before_ms
            )
    speed_ms, temperature_c = report.wind_speed_ms, trial.latest("temperature_c")
    if speed_ms is None or speed_ms >= _STANDSTILL_MS or before_ms < _GALLOPING_WIND_MS:
        return None
    if before_ms >= _STORM_WIND_MS:
        reason = f"a dead calm after {before_ms:g} m/s looks like a broken anemometer"
        return Objection(reason, speed_ms, before_ms, is_contagious=True)
    if temperature_c is None or temperature_c > _THAW_C:
        return None
    reason = f"a dead calm after {before_ms:g} m/s in frost looks like a frozen anemometer"
    return Objection(reason, speed_ms, before_ms, is_possible=not trial.has_ice, is_contagious=True)


def precipitation(trial: Trial) -> Objection | None:
    rate_mm_h, temperature_c = trial.report.precip_mm_h or 0.0, trial.latest("temperature_c")
    if rate_mm_h > _MOST_COLD_RAIN_MM_H and (temperature_c is None or temperature_c <= _COLD_RAIN_C):
        return Objection(f"{rate_mm_h:g} mm/h is more than cold air can rain", rate_mm_h, 0.0)
    if rate_mm_h > _MOST_UNNAMED_RAIN_MM_H and trial.report.precip_type == "none":
        if (trial.latest("precip_mm_h") or 0.0) > 0:
            return None  # A gauge's rate is that of the past hour, and outlasts the shower.
        return Objection(f"{rate_mm_h:g} mm/h is reported with nothing falling", rate_mm_h, 0.0)
    return None


def ice(trial: Trial) -> Objection | None:
    value_mm = trial.report.ice_mm
    if value_mm is None:
        return None
    modelled_mm, measured_mm = trial.thickest_ice_mm(True), trial.latest("ice_mm")
    if value_mm > (most_mm := max(modelled_mm, measured_mm or 0.0)) + _MOST_ICE_RISE_MM:
        return Objection(f"{value_mm:g} mm of ice after {most_mm:.1f} mm is too fast", value_mm, most_mm)
    if (temperature_c := trial.latest("temperature_c") or 0.0) > _THAW_C:
        return None
    # The model may well be twice too thick, but a sensor's own last value is not.
    known_mm, share = (min(modelled_mm, measured_mm), 0.75) if measured_mm else (modelled_mm, 0.5)
    is_stuck = value_mm == 0 and modelled_mm > 0 and trial.report.precip_type == "freezing_rain"
    if not is_stuck and (value_mm >= share * known_mm or known_mm - value_mm < _LEAST_ICE_MM):
        return None
    run = trial.station.open_suspect("ice_mm")
    is_return = any(value_mm == before_mm for _, before_mm in trial.station.believed.get("ice_mm", ()))
    is_alive = value_mm > 0 and (is_return or not (run and run.objection.value == value_mm))
    reason = f"{value_mm:g} mm of ice after {known_mm:.1f} mm comes with no thaw"
    return Objection(
        reason, value_mm, known_mm, is_possible=is_alive or temperature_c > 0, is_contagious=value_mm == 0
    )


def position(trial: Trial) -> Objection | None:
    """A crew measures ice wherever it happens to be, and brings no thaw with it."""
    report = trial.report
    is_crew = report.ice_mm is not None and (report.temperature_c or 0.0) <= 0
    if report.lat is None or report.lon is None or is_crew:
        return None
    moved_km = trial.station.distance_km((report.lat, report.lon))
    if moved_km <= _MOST_MOVE_KM:
        return None
    if moved_km > SAME_WEATHER_KM and report.ice_mm is None and trial.has_ice:
        return Objection(f"a move of {moved_km:.0f} km would leave iced lines unwatched", moved_km, 0.0)
    reason = f"a move of {moved_km:.0f} km waits for a second report"
    return Objection(reason, moved_km, 0.0, is_possible=True)


Rule = Callable[[Trial], Objection | None]
RULES: dict[str, tuple[Rule, tuple[str, ...]]] = {
    "position": (position, ("lat", "lon")),
    "temperature_c": (temperature, ("temperature_c", "dew_point_c")),
    "wind_speed_ms": (wind, ("wind_speed_ms", "wind_gust_ms", "wind_from_deg")),
    "precip_mm_h": (precipitation, ("precip_mm_h",)),
    "ice_mm": (ice, ("ice_mm",)),
}
"""Each quantity's rule, and the fields that stand or fall with it. A rule sees what earlier ones passed."""
