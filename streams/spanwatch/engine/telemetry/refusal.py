"""How a feed says that it cannot use an event."""

from collections.abc import Iterator
from contextlib import contextmanager

from spanwatch.errors import InputError
from spanwatch.events import Fault, RejectionKind


class RefusedError(Exception):
    """Nothing of the event was used, so it does not show that its feed is alive."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults


@contextmanager
def refused_as(kind: RejectionKind) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise RefusedError(Fault(kind, str(error))) from error
