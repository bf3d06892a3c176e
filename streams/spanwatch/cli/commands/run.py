import logging
import os
import signal
import sys
from collections.abc import Callable
from contextlib import ExitStack
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spanwatch.cli.grids import open_site
from spanwatch.cli.kafka_options import (
    DEFAULT_PREFIX,
    KafkaOption,
    PartitionsOption,
    PrefixOption,
    TopicOption,
    kafka_connection,
)
from spanwatch.cli.serving import DEFAULT_HOST, DEFAULT_PORT, HostOption, PortOption, read_token
from spanwatch.errors import InputError

if TYPE_CHECKING:
    from spanwatch.site import Site

log = logging.getLogger(__name__)


class LogFormat(StrEnum):
    JSON = "json"
    TEXT = "text"


def command(
    site_paths: Annotated[
        list[Path], typer.Argument(metavar="SITE...", help="Folders with a spanwatch.toml.")
    ],
    kafka: KafkaOption,
    port: PortOption = DEFAULT_PORT,
    host: HostOption = DEFAULT_HOST,
    prefix: PrefixOption = DEFAULT_PREFIX,
    topic: TopicOption = None,
    group: Annotated[
        str | None,
        typer.Option(
            envvar="SPANWATCH_GROUP", help="Workers of one group share the sites. By default, the prefix."
        ),
    ] = None,
    group_timeout: Annotated[
        float, typer.Option(min=1, max=300, help="Seconds of silence before another worker takes over.")
    ] = 8,
    checkpoint_every: Annotated[
        float, typer.Option(min=0.1, help="Seconds between checkpoints. An alarm change brings one sooner.")
    ] = 30,
    partitions: PartitionsOption = 1,
    by_partition: Annotated[
        bool,
        typer.Option(
            "--by-partition",
            help="Read only the partitions of this worker's sites. Every producer must partition by murmur2.",
        ),
    ] = False,
    threads: Annotated[int, typer.Option(min=1, help="For the outage solver.")] = 1,
    log_format: Annotated[
        LogFormat | None, typer.Option(help="By default text on a terminal, and JSON anywhere else.")
    ] = None,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Log the Kafka clients' own messages too.")
    ] = False,
) -> None:
    """Run the live monitor on Kafka, with the control-room page, the API and /metrics.

    Missing topics are created. Start a second worker with the same options, and it stands by or takes its
    share of the sites. SIGTERM or Ctrl-C writes a last checkpoint and hands the sites over.

    Examples:
      spanwatch run north --kafka 127.0.0.1:9092
      spanwatch run north south --kafka kafka1:9093,kafka2:9093 --topic weather=met.observations --port 8081
    """
    _on_stop_signal(lambda: os._exit(0))
    from spanwatch.engine import Board
    from spanwatch.kafka import Tuning, Worker, configure_logs
    from spanwatch.publish import GrafanaAnnotator, Metrics
    from spanwatch.web import Health, Server

    connection, token = kafka_connection(kafka, prefix, topic), read_token()
    as_json = log_format is LogFormat.JSON if log_format else not sys.stderr.isatty()
    configure_logs(as_json=as_json, verbose=verbose, secrets=[connection.security.password, token])
    sites = _load_sites(site_paths)
    tuning = Tuning(
        group=group or prefix or DEFAULT_PREFIX,
        group_timeout_s=group_timeout,
        checkpoint_interval_s=checkpoint_every,
        partitions=partitions,
        by_partition=by_partition,
        threads=threads,
    )
    board, names = Board(), [site.name for site in sites]
    metrics = Metrics(board, names)
    worker = Worker(sites, connection, tuning, board, metrics)
    with ExitStack() as running:
        if annotator := GrafanaAnnotator.from_environment():
            board.listen(annotator.add)
            running.callback(annotator.close)
        server = Server(
            board,
            metrics,
            host=host,
            port=port,
            token=token,
            act=worker.act,
            health=lambda: Health(*worker.status()),
            sites=names,
        )
        running.enter_context(server)
        log.info("serving", extra={"url": server.url, "sites": names, "kafka": kafka, "group": tuning.group})
        _on_stop_signal(worker.stop)
        worker.run()
    log.info("stopped")
    # An ordinary exit would wait for a background study that nobody will read.
    os._exit(0)


def _load_sites(paths: list[Path]) -> list["Site"]:
    sites = []
    path_of: dict[str, Path] = {}
    for path in paths:
        sites.append(site := open_site(path))
        if site.name in path_of:
            raise InputError(
                f"{path_of[site.name]} and {path} are both named {site.name!r}. "
                "Give each a name of its own in spanwatch.toml: the name is its Kafka key."
            )
        path_of[site.name] = path
    return sites


def _on_stop_signal(action: Callable[[], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: action())
