"""Switching orders, followed step by step as their devices move."""

from collections.abc import Callable
from typing import Literal

import msgspec

from spanwatch.engine.assessment import SwitchingRecord, TrackedOrder
from spanwatch.engine.studies.status import StudyStatus
from spanwatch.engine.telemetry.positions import Positions
from spanwatch.engine.telemetry.refusal import RefusedError, refused_as
from spanwatch.events import Fault
from spanwatch.risk.orders import Order, OrderAssessment, resolve_order
from spanwatch.site import Site

MAX_OPEN_ORDERS = 50
_MAX_ENDED_ORDERS = 500
_SHOWN_AFTER_END_S = 3600.0
_KEPT_S = 7 * 86_400.0


class Progress(msgspec.Struct):
    order: Order
    done_s: list[float | None]
    cancelled_s: float | None = None

    @property
    def status(self) -> Literal["waiting", "running", "completed", "cancelled"]:
        if self.cancelled_s is not None:
            return "cancelled"
        if None not in self.done_s:
            return "completed"
        return "waiting" if set(self.done_s) == {None} else "running"

    @property
    def is_open(self) -> bool:
        return self.status in ("waiting", "running")

    @property
    def moved_s(self) -> float:
        times_s = (self.order.time.timestamp(), self.cancelled_s, *self.done_s)
        return max(time_s for time_s in times_s if time_s is not None)

    def remaining(self) -> Order:
        steps = [step for step, done_s in zip(self.order.steps, self.done_s, strict=True) if done_s is None]
        return msgspec.structs.replace(self.order, steps=tuple(steps))

    def out_of_sequence(self) -> tuple[int, ...]:
        """By event time, so that two events that merely arrive in the wrong order are no fault."""
        return tuple(
            number
            for number, done_s in enumerate(self.done_s, 1)
            if done_s is not None and any(s is None or s > done_s for s in self.done_s[: number - 1])
        )

    def tracked(
        self, assessment: OrderAssessment | None = None, study: StudyStatus | None = None
    ) -> TrackedOrder:
        return TrackedOrder(
            order=self.order.order,
            time=self.order.time,
            status=self.status,
            steps=tuple(self.order.steps),
            done=tuple(done_s is not None for done_s in self.done_s),
            out_of_sequence=self.out_of_sequence(),
            assessment=assessment,
            stale=self.is_open and (study is None or study.stale),
            study=study,
        )

    def take(self, switching: SwitchingRecord) -> bool:
        """Marks the step that this operation carries out, and says whether there is one."""
        for i, step in enumerate(self.order.steps):
            if self.done_s[i] is None and (step.element, step.closed) == (
                switching.element,
                switching.closed,
            ):
                self.done_s[i] = switching.time.timestamp()
                return True
        return False

    def pass_idle_steps(self, is_closed: Callable[[str], bool]) -> None:
        """No event will come for a step whose device is in position already."""
        reached_s = self.order.time.timestamp()
        for i, step in enumerate(self.order.steps):
            if (done_s := self.done_s[i]) is not None:
                reached_s = max(reached_s, done_s)
            elif is_closed(step.element) == step.closed:
                self.done_s[i] = reached_s
            else:
                return


class OrderFeed:
    def __init__(self, site: Site, positions: Positions, moves: list[SwitchingRecord]) -> None:
        """`moves` are the latest switching operations, which the caller keeps up to date."""
        self.progress: dict[str, Progress] = {}
        self._site, self._positions, self._moves = site, positions, moves

    def add(self, order: Order, newest_s: float | None) -> None:
        """A newer order of the same name replaces the older. `newest_s` is the newest time of any event."""
        with refused_as("unknown_element"):
            order = resolve_order(self._site, order)
        held = self.progress.get(order.order)
        if held is not None and (order.time < held.order.time or order == held.order):
            return
        if newest_s is not None and newest_s - order.time.timestamp() >= _KEPT_S:
            reason = f"order {order.order!r} is over a week older than other events: give it the present time"
            raise RefusedError(Fault("out_of_range", reason))
        if sum(other.is_open for other in self.progress.values() if other is not held) >= MAX_OPEN_ORDERS:
            reason = f"{MAX_OPEN_ORDERS} orders are open already: cancel those that are not going on"
            raise RefusedError(Fault("too_large", reason))
        progress = self.progress[order.order] = Progress(order, [None] * len(order.steps))
        # The order may arrive after the switching that it began.
        self._advance(progress, [move for move in self._moves if move.time > order.time])
        ended = sorted((p.moved_s, name) for name, p in self.progress.items() if not p.is_open)
        for _, name in ended[:-_MAX_ENDED_ORDERS]:
            del self.progress[name]

    def cancel(self, name: str, time_s: float) -> None:
        progress = self.progress.get(name)
        if progress is None:
            reason = f"unknown order {name!r}: send the order before its cancellation"
            raise RefusedError(Fault("unknown_element", reason))
        if progress.is_open and time_s >= progress.order.time.timestamp():
            progress.cancelled_s = time_s

    def is_next_opening(self, device: str, element: str, time_s: float) -> bool:
        """Whether some order's next step is to open this device, or the element that it serves."""
        positions = self._positions
        for progress in self.progress.values():
            if progress.is_open and progress.order.time.timestamp() <= time_s:
                steps = progress.remaining().steps
                due = next((step for step in steps if positions.is_closed(step.element) != step.closed), None)
                names_it = due and (
                    due.element in (device, element) or positions.are_linked(due.element, device)
                )
                if due and names_it and not due.closed:
                    return True
        return False

    def was_in_sequence(self, device: str, time_s: float) -> bool:
        """Whether an opening proved to be a step in its turn, once a late order or step had come."""
        return any(
            (step.element, step.closed, done_s) == (device, False, time_s)
            and number not in progress.out_of_sequence()
            for progress in self.progress.values()
            for number, (step, done_s) in enumerate(
                zip(progress.order.steps, progress.done_s, strict=True), 1
            )
        )

    def follow(self, switchings: list[SwitchingRecord]) -> None:
        for progress in self.progress.values() if switchings else ():
            if progress.is_open:
                self._advance(progress, [move for move in switchings if move.time >= progress.order.time])

    def _advance(self, progress: Progress, moves: list[SwitchingRecord]) -> None:
        """A step may name a whole line and be done by its breaker, or the other way round."""
        positions, due = self._positions, progress.remaining().steps[0].element
        taken = [progress.take(move) or positions.are_linked(due, move.element) for move in moves]
        if any(taken):
            progress.pass_idle_steps(positions.is_closed)

    def shown(self, now_s: float) -> list[Progress]:
        """Open orders, and those just ended. Ended ones are remembered longer, to know a repeat."""
        self.progress = {name: p for name, p in self.progress.items() if now_s - p.moved_s < _KEPT_S}
        return [p for p in self.progress.values() if p.is_open or now_s - p.moved_s < _SHOWN_AFTER_END_S]
