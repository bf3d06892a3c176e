from pathlib import Path
from typing import Annotated

import typer

from spanwatch.cli.alarm_sources import changes_in_file, changes_in_kafka, changes_on_page
from spanwatch.cli.explanation import print_explanation
from spanwatch.cli.kafka_options import (
    DEFAULT_PREFIX,
    OptionalKafkaOption,
    PrefixOption,
    TopicOption,
    kafka_connection,
)
from spanwatch.cli.output import JsonFlag, print_json, print_table
from spanwatch.cli.recordings import parse_time
from spanwatch.cli.serving import DEFAULT_HOST, DEFAULT_PORT
from spanwatch.engine import AlarmChange
from spanwatch.errors import InputError

_RISES = ("raised", "worsened")


def command(
    alarm: Annotated[
        str | None,
        typer.Argument(metavar="[ALARM]", help="An alarm's id, or a change's. Without it: a list."),
    ] = None,
    url: Annotated[str | None, typer.Option(help="A running monitor. By default, this machine's.")] = None,
    file: Annotated[Path | None, typer.Option(help="What `replay --alarms` wrote.")] = None,
    kafka: OptionalKafkaOption = None,
    site: Annotated[str | None, typer.Option(help="The site's name, where there are several.")] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Explain the last rise up to this time.")
    ] = None,
    line: Annotated[
        str | None, typer.Option(help="Explain the last rise of this line, by id or name.")
    ] = None,
    prefix: PrefixOption = DEFAULT_PREFIX,
    topic: TopicOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Say why an alarm fired: its observations, probabilities, harms and arithmetic.

    A monitor remembers its latest changes. The alarms topic has all that Kafka retains.

    Examples:
      spanwatch explain
      spanwatch explain LineRisk:South --url http://127.0.0.1:8080
      spanwatch explain LineRisk:South --kafka 127.0.0.1:9092 --site north --at 2021-02-15T06:00Z
    """
    if file:
        changes = changes_in_file(file)
    elif kafka and not url:
        if site is None:
            raise InputError("--kafka needs --site: the name in the site's spanwatch.toml.")
        changes = changes_in_kafka(kafka_connection(kafka, prefix, topic), site)
    else:
        changes = changes_on_page(url or f"http://{DEFAULT_HOST}:{DEFAULT_PORT}", site)
    changes = [change for change in changes if site in (None, change.site)]
    if alarm is None:
        _list(changes, as_json)
        return
    rise = _find_rise(changes, alarm, at, line)
    life = [c for c in changes if (c.alarm.id, c.alarm.since) == (rise.alarm.id, rise.alarm.since)]
    if as_json:
        print_json({"explained": rise, "changes": life})
    else:
        print_explanation(rise, life)


def _find_rise(changes: list[AlarmChange], alarm: str, at: str | None, line: str | None) -> AlarmChange:
    rises = [c for c in changes if c.id == alarm or (c.alarm.id == alarm and c.change in _RISES)]
    if not rises:
        known = ", ".join(list(dict.fromkeys(change.alarm.id for change in reversed(changes)))[:10])
        raise InputError(f"no alarm {alarm!r} is in this history. It has: {known or 'none'}.")
    if at:
        rises = [rise for rise in rises if rise.time <= parse_time(at, "--at")]
    if line:
        rises = [rise for rise in rises if _concerns(rise, line)]
    if not rises:
        raise InputError(f"no rise of {alarm} fits --at and --line. Leave them out to see its changes.")
    # The last rise may be that of a minor line, and what is asked is why the alarm is as bad as it is.
    last = rises[-1]
    of_worst_line = [
        rise
        for rise in rises
        if rise.alarm.since == last.alarm.since
        and last.alarm.lines[:1] in [(one.line,) for one in rise.explanations]
    ]
    # No trip is worse than another, and the latest may be a transformer's.
    return last if line or last.alarm.kind == "LineTripped" or not of_worst_line else of_worst_line[-1]


def _concerns(rise: AlarmChange, line: str) -> bool:
    """Only an explanation has the line's name."""
    if any(line in (one.line, one.name) for one in rise.explanations):
        return True
    return not rise.explanations and line in (
        *rise.changed,
        *(set(rise.alarm.lines) - rise.alarm.ranks.keys()),
    )


def _list(changes: list[AlarmChange], as_json: bool) -> None:
    latest = list({(change.alarm.id, change.alarm.since): change for change in changes}.values())
    if as_json:
        print_json({"alarms": [{"last_change": c.change, "alarm": c.alarm} for c in latest]})
        return
    rows = [(c.alarm.id, f"{c.alarm.since:%Y-%m-%d %H:%M}", c.change, c.alarm.summary) for c in latest]
    print_table("Alarms, oldest first", ("alarm", "since", "last change", "summary"), rows)
