"""Work that must never hold up the line grades."""

import logging
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any, Generic, TypeVar

from spanwatch.engine.studies.status import Basis

Result = TypeVar("Result")

log = logging.getLogger(__name__)


class Job(Generic[Result]):
    """The latest result of one computation. One run goes at a time, and requests do not queue."""

    def __init__(self, name: str, executor: Executor | None) -> None:
        """With no executor the work is done at once, so that a replay gives the same every time."""
        self.result: Result | None = None
        self.key: Any = None
        """The inputs of `result`."""
        self.basis: Basis | None = None
        self._name = name
        self._executor = executor
        self._running: tuple[object, Basis, Future[Result | None]] | None = None

    @property
    def has_news(self) -> bool:
        return self._running is not None and self._running[2].done()

    @property
    def is_settled(self) -> bool:
        return self._running is None and self.result is not None

    def collect(self, *, wait: bool = False) -> None:
        if self._running is not None and (wait or self.has_news):
            self.key, self.basis, future = self._running
            self.result = future.result()
            self._running = None

    def request(
        self,
        key: object,
        basis: Basis,
        work: Callable[[], Result],
        *,
        wait: bool = False,
        follows_grid: bool = False,
    ) -> None:
        """With `follows_grid`, switching or a change of load makes it due as a new key does."""
        self.collect(wait=wait)
        has_moved = follows_grid and self.basis is not None and not self.basis.is_like(basis)
        if self._running is not None or (key == self.key and not has_moved):
            return
        if self._executor is None or wait:
            self.key, self.basis, self.result = key, basis, self._attempt(work)
        else:
            self._running = (key, basis, self._executor.submit(self._attempt, work))

    def cancel(self) -> None:
        """Work that has begun runs to its end."""
        if self._running is not None and self._running[2].cancel():
            self._running = None

    def _attempt(self, work: Callable[[], Result]) -> Result | None:
        try:
            return work()
        except Exception:
            log.exception("%s failed, and shows as unknown", self._name)
            return None
