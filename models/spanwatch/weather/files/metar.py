"""Raw METAR: one report, or a text file of them."""

import re
import threading
import warnings
from datetime import MAXYEAR, MINYEAR, UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from metar.Metar import Metar

from spanwatch.errors import InputError
from spanwatch.weather.files import present_weather
from spanwatch.weather.files.report import OnReject, Report, known
from spanwatch.weather.observation import PrecipType
from spanwatch.weather.units import INCH_MM

MAX_CHARACTERS = 2000

_HEAD = re.compile(r"(?:(METAR|SPECI)\s+)?(?:COR\s+)?([A-Z][A-Z0-9]{3})\s+(\d\d)(\d\d)(\d\d)Z\b")
# 2021/02/15 05:53 (NOAA), 202102150553 (Ogimet), 2021-02-15T05:53Z or 2021-02-15
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)[-/_]?(\d\d)[-/_]?(\d\d)(?:[ T_]?\d\d:?\d\d(?::?\d\d)?Z?)?(?!\d)")
_WIND_WITHOUT_UNIT = re.compile(r"(?:\s+(?:AUTO|COR))*\s+(?:\d{3}|VRB)\d{2,3}(?:G\d+)?\s")
_WARNINGS_LOCK = threading.Lock()


def flat_ice_mm(text: str) -> float | None:
    """What the US ice sensor has collected since the last routine report."""
    match = re.search(r"\bRMK\b.*\sI1(\d{3})\b", text)
    return int(match[1]) / 100 * INCH_MM if match else None


def issue_time(text: str, near: datetime) -> datetime | None:
    """A report gives only its day, so it is dated in the month that puts it nearest to `near`."""
    head = _HEAD.search(text)
    if head is None or not MINYEAR < near.year < MAXYEAR:
        return None
    day, hour, minute = map(int, head.groups()[2:])
    middle = near.astimezone(UTC).replace(day=15)
    times = []
    for month in (middle + timedelta(days=days) for days in (-30, 0, 30)):
        try:
            times.append(datetime(month.year, month.month, day, hour, minute, tzinfo=UTC))
        except ValueError:
            continue
    return min(times, key=lambda time: abs(time - near), default=None)


def decode(text: str, near: datetime, trace_mm: float, row: int = 0) -> Report:
    """Raises InputError, with no place in its message. A group that is not understood is passed over."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"a METAR has at most {MAX_CHARACTERS} characters. Give one report at a time.")
    text = " ".join(text.upper().split()).rstrip("= ")
    text = re.sub(r"(?<=\d) (?=(KT|MPS|KMH)\b)", "", text)  # A report that was typed by hand.
    head, time = _HEAD.match(text), issue_time(text, near)
    if head is None or time is None:
        raise InputError(
            f"{text[:40]!r} is not a METAR. It starts with a station and a time, as in KJFK 011851Z."
        )
    if _WIND_WITHOUT_UNIT.match(text + " ", head.end()):
        raise InputError(f"the wind of {head[2]} has no unit. End its group with KT, MPS or KMH.")
    # The library can pass over an odd group only with a warning, and Python's warning filters are global.
    with _WARNINGS_LOCK, warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=RuntimeWarning, module="metar")
        metar = Metar(text, month=time.month, year=time.year, strict=False)

    values = _values(metar, text, trace_mm)
    if not values and not text.endswith(" NIL"):
        raise InputError(
            f"the METAR of {head[2]} has no wind or temperature that can be read: {text[:60]!r}."
        )
    routine = head[1] == "METAR" if head[1] else None
    groups = " ".join("".join(part or "" for part in group) for group in metar.weather)
    kind = _precip_type(metar, text, groups) if values else None
    thunder = present_weather.has_thunder(groups)
    return Report(row, time.timestamp(), head[2], values, kind, routine, thunder=thunder)


def is_correction(text: str) -> bool:
    """COR stands before the station or after the time. Canada writes CCA, CCB and so on."""
    return re.search(r"\b(COR|CC[A-Z])\b", " ".join(text.upper().split()[:5])) is not None


def _values(metar: Any, text: str, trace_mm: float) -> dict[str, float]:
    def value(quantity: Any, *unit: str) -> float | None:
        return None if quantity is None else float(quantity.value(*unit))

    total_mm = None
    if (total_in := value(metar.precip_1hr, "IN")) is not None:
        total_mm = total_in * INCH_MM or trace_mm
    elif re.search(r"\bAO2\b", text) and " PNO" not in text:
        total_mm = 0.0  # Such a station has a gauge, and leaves the group out when it is dry.
    speed_ms = value(metar.wind_speed, "MPS")
    return known(
        {
            "temperature_c": value(metar.temp, "C"),
            "dew_point_c": value(metar.dewpt, "C"),
            "wind_speed_ms": speed_ms,
            "wind_gust_ms": value(metar.wind_gust, "MPS"),
            "wind_from_deg": value(metar.wind_dir) if speed_ms else None,
            "peak_gust_ms": value(metar.wind_speed_peak, "MPS"),
            "peak_age_s": metar.peak_wind_time and (metar.time - metar.peak_wind_time).total_seconds() % 3600,
            "precip_total_mm": total_mm,
            "flat_ice_mm": flat_ice_mm(text),
        }
    )


def _precip_type(metar: Any, text: str, groups: str) -> PrecipType | None:
    try:
        kind = present_weather.from_metar(groups)
    except ValueError:
        return None  # An automatic station sends slashes for what it cannot see.
    # With no working sensor for it, or a group that was passed over, silence does not mean "nothing".
    blind = re.search(r"\b(AO1|PWINO|MADISHF)\b", text) or not metar.decode_completed
    return None if kind == "none" and blind else kind


def is_metar_text(text: str) -> bool:
    """Whether one of the first lines is a report, after at most a date."""
    lines = (_split_date(line)[1] for line in text[:20_000].upper().splitlines()[:100])
    return any(_HEAD.match(line) for line in lines)


def read(path: Path, text: str, trace_mm: float, reject: OnReject) -> list[Report]:
    """Each report is dated from the date before it, or in the file's name, or from the report before it."""
    near = _date(_DATE.search(path.name))
    reports = []
    for row, line in _logical_lines(text):
        date, line = _split_date(line)
        near = date or near
        if not line:
            continue
        if near is None and _HEAD.match(line):
            raise InputError(
                f"{path}, line {row}: a METAR gives no month or year. Put a line with the date, such as "
                "2021-02-15, above the reports, or put the date in the file's name."
            )
        try:
            reports.append(decode(line, near or datetime.fromtimestamp(0, UTC), trace_mm, row))
            near = datetime.fromtimestamp(reports[-1].time_s, UTC)
        except InputError as error:
            reject(InputError(f"{path}, line {row}: {error}"))
    return reports


def _logical_lines(text: str) -> list[tuple[int, str]]:
    """An indented line continues the one before it, unless it starts a report."""
    lines: list[tuple[int, str]] = []
    for row, line in enumerate(text.upper().splitlines(), 1):
        content = line.strip()
        if not content or content.startswith("#"):
            continue
        if line[0].isspace() and lines and not _DATE.match(content) and not _HEAD.match(content):
            lines[-1] = (lines[-1][0], f"{lines[-1][1]} {content}"[: MAX_CHARACTERS + 1])
        else:
            lines.append((row, content))
    return lines


def _split_date(line: str) -> tuple[datetime | None, str]:
    line = line.strip()
    match = _DATE.match(line)
    date = _date(match)
    return (date, line[match.end() :].strip()) if match and date else (None, line)


def _date(match: re.Match[str] | None) -> datetime | None:
    try:
        return match and datetime(int(match[1]), int(match[2]), int(match[3]), 12, tzinfo=UTC)
    except ValueError:
        return None
