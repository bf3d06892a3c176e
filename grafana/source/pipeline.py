"""Is the monitor keeping up, and are its inputs sound?"""

from typing import Any

from grafana_foundation_sdk.builders.dashboard import Dashboard

from grafana.source import styles
from grafana.source.panels import SITE, alarm_tile, frame, graph, monitor_tile, series, tile

_RATE = styles.number(2, "suffix: /s")


def dashboard() -> Dashboard:
    board = frame("pipeline", "spanwatch-pipeline", "Lag, latency, rejects and stale results.")
    for panel in (*_now(), *_flow(), *_results(), *_workers()):
        board.with_panel(panel)
    return board


def _rate(name: str, by: str = "", where: str = SITE) -> str:
    return f"sum by ({by}) (rate(spanwatch_{name}{{{where}}}[$__rate_interval]))"


def _feed(title: str, feed: str) -> Any:
    """One that has never sent anything is unknown, not current."""
    where = f'feed="{feed}"'
    query = f"{series('feed_stale', where=where)} and {series('feed_newest_timestamp_seconds', where=where)}"
    return tile(title, query, styles.STALE)


def _now() -> list[Any]:
    solved = styles.words({0: ("UNSOLVED", "red"), 1: ("solved", styles.NORMAL)})
    feeds = [_feed("Weather feed", "weather"), _feed("SCADA feed", "scada")]
    return [
        monitor_tile(),
        tile("Workers answering", 'sum(up{job="spanwatch"})', styles.steps("red", (1, styles.NORMAL))),
        tile("Last assessment", f"time() - {series('heartbeat_timestamp_seconds')}", styles.SECONDS),
        tile("Clock behind by", f"time() - {series('assessment_timestamp_seconds')}", styles.SECONDS),
        *feeds,
        tile("Silent stations", series("stations", where='state="silent"'), styles.count("yellow")),
        tile("Base case", series("base_case_solved"), solved),
        alarm_tile("Bad data alarm", "BadData").span(6),
        *(
            tile(title, series("bad_inputs", where=f'status="{status}"'), styles.count("yellow"), width=6)
            for status, title in {"held_back": "Inputs held back", "expired": "Inputs expired"}.items()
        ),
        tile("Lines with held weather", series("weather_held_lines"), styles.count(styles.UNKNOWN), width=6),
    ]


def _flow() -> list[Any]:
    buckets = _rate("event_latency_seconds_bucket", "le")
    latency = {f"{share}th percentile": f"histogram_quantile({share / 100}, {buckets})" for share in (50, 99)}
    rejected = {
        "{{kind}}": _rate("events_rejected_total", "kind"),
        "for an unknown site": _rate("events_rejected_total", where='kind="unknown_site"'),
    }
    newest = series("feed_newest_timestamp_seconds", "feed")
    age = f"scalar({series('assessment_timestamp_seconds')}) - {newest}"
    return [
        graph(
            "Messages waiting in Kafka",
            {"{{topic}}": series("consumer_lag_messages", "topic")},
            styles.number(0),
        ),
        graph("From event to assessment", latency, styles.SECONDS),
        graph("Events", {"{{type}}": _rate("events_total", "type")}, _RATE),
        graph("Rejected messages", rejected, _RATE),
        graph("Age of each feed's newest event", {"{{feed}}": age}, styles.SECONDS),
        graph("Weather stations", {"{{state}}": series("stations", "state")}, styles.number(0)),
    ]


def _results() -> list[Any]:
    doubtful = {
        "stale severity": f"sum({series('line_stale', 'line')})",
        "unknown grade": series("lines", where='grade="unknown"'),
        "outages waiting": series("outages_pending"),
    }
    outages = {"solved": _rate("outages_solved_total"), "reused": _rate("outages_reused_total")}
    ages = f"scalar({series('assessment_timestamp_seconds')}) - {series('study_timestamp_seconds', 'study')}"
    return [
        graph("Age of each study", {"{{study}}": ages}, styles.SECONDS, width=12),
        graph("Weather reports held back", {"reports": _rate("held_back_reports_total")}, _RATE, width=12),
        graph("Stale and unknown results", doubtful, styles.number(0), width=12),
        graph("Outages", outages, _RATE, width=12),
    ]


def _workers() -> list[Any]:
    cpu = 'rate(process_cpu_seconds_total{job="spanwatch"}[$__rate_interval])'
    memory = 'process_resident_memory_bytes{job="spanwatch"}'
    return [
        graph("Processor", {"{{instance}}": cpu}, styles.SHARE),
        graph("Memory", {"{{instance}}": memory}, styles.number(0, "bytes")),
        graph("Scrape", {"{{instance}}": 'scrape_duration_seconds{job="spanwatch"}'}, styles.SECONDS),
    ]
