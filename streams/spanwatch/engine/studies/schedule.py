"""When the outlook, reliability, system risk and open orders are studied, and what of them is shown."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from spanwatch.arrays import Floats
from spanwatch.engine.assessment import TrackedOrder
from spanwatch.engine.studies.job import Job
from spanwatch.engine.studies.outlook import Outlook
from spanwatch.engine.studies.status import Basis, StudyStatus
from spanwatch.engine.telemetry.orders import Progress
from spanwatch.engine.telemetry.weather import WeatherFeed
from spanwatch.grid import GridState
from spanwatch.hazards import HazardOutlook, hazard_outlook
from spanwatch.risk import orders
from spanwatch.risk.reliability import Reliability, forecast_reliability
from spanwatch.site import Site

_OUTLOOK_EVERY_S = 1800
_RELIABILITY_EVERY_S = 6 * 3600
_SYSTEM_RISK_EVERY_S = 60
_SYSTEM_RISK_STALE_S = 600


@dataclass(frozen=True, eq=False)
class Situation:
    """What the studies start from."""

    basis: Basis
    probability: Floats
    """The last that was known, for a line that has gone out of view."""
    segment_ice_mm: Floats
    outages_pending: bool
    has_lost_weather: bool

    @property
    def risk_key(self) -> tuple[GridState, bytes]:
        """Changes with the grid, and when a line's probability moves by about a tenth of itself."""
        return self.basis.state, np.round(10 * np.log(np.nan_to_num(self.probability) + 1e-4)).tobytes()


class Studies:
    """A figure for another switching state is never shown. One for another load or time is marked stale."""

    def __init__(
        self, site: Site, weather: WeatherFeed, executor: Executor | None, long_executor: Executor | None
    ) -> None:
        self._site, self._weather, self._executor = site, weather, executor
        self._outlook: Job[tuple[float, HazardOutlook]] = Job("the outlook", executor)
        self._reliability: Job[Reliability] = Job("the reliability study", long_executor)
        self._keeps_reliability_up = long_executor is not None
        self._system_risk: Job[orders.OperatingRisk] = Job("the system risk", executor)
        self._system_risk_s = -np.inf
        self._orders: dict[str, Job[orders.OrderAssessment]] = {}
        self._graded: Outlook | None = None

    @property
    def has_news(self) -> bool:
        return any(job.has_news for job in self._jobs())

    @property
    def ready(self) -> list[bool]:
        """Which studies are idle with a result, so that an assessment which adds one has an id of its own."""
        return [job.is_settled for job in self._jobs()]

    @property
    def awaits_outlook(self) -> bool:
        return self._outlook.result is None and self._weather.forecasts.forecast() is not None

    def collect(self) -> None:
        for job in self._jobs():
            job.collect()

    def request(self, now: Situation, progress: list[Progress], *, wait: bool, thorough: bool) -> None:
        """Starts whatever is out of date, the most urgent first.

        With no executor the reliability study is made only for a new forecast, unless `thorough`.
        """
        basis = now.basis
        for name in self._orders.keys() - {order.order.order for order in progress if order.is_open}:
            self._orders[name].cancel()
        self._orders = {
            name: self._orders.get(name) or Job(f"the assessment of order {name}", self._executor)
            for name in (order.order.order for order in progress)
        }
        for order in progress:
            if order.is_open:
                rest = order.remaining()
                work = partial(orders.assess_order, self._site, rest, basis.state, now.probability)
                self._orders[rest.order].request((rest, now.risk_key), basis, work, wait=wait)
        self._request_forecast_studies(now, wait, thorough)
        # It is a whole sweep, so it waits for the lines' own. A live grid may never be still for that long.
        overdue = (
            self._executor is not None and abs(basis.time_s - self._system_risk_s) >= _SYSTEM_RISK_EVERY_S
        )
        if overdue or not now.outages_pending:
            self._system_risk_s = basis.time_s
            risk = partial(orders.operating_risk, self._site, basis.state, now.probability)
            self._system_risk.request(now.risk_key, basis, risk, wait=wait)

    def outlook(self, now_s: float, severity: Floats) -> Outlook | None:
        if self._outlook.result is None or self._weather.forecasts.forecast() is None:
            return None
        issued_s, hazards = self._outlook.result
        graded = self._graded
        if not (graded and graded.hazards is hazards and np.array_equal(graded.severity, severity, True)):
            graded = self._graded = Outlook(self._site, issued_s, hazards, severity)
        return graded if hazards.times_s[-1] >= now_s else None

    def reliability(self, now: Situation) -> Reliability | None:
        study, basis = self._reliability.result, self._reliability.basis
        if study is None or basis is None or not basis.is_switched_like(now.basis):
            return None
        if not self._keeps_reliability_up and now.basis.time_s - basis.time_s >= _RELIABILITY_EVERY_S:
            return None
        # Hours without weather count as fair, so a study of nothing but such hours would be a false "safe".
        return study if study.weather_coverage != 0 and self._weather.forecasts.forecast() else None

    def system_risk(self, now: Situation) -> float | None:
        job = self._system_risk
        if job.result is None or job.basis is None or not job.basis.is_switched_like(now.basis):
            return None
        # A replay does not keep it up between sweeps, and an old figure would pass for a new one.
        return job.result.risk if self._executor is not None or job.key == now.risk_key else None

    def statuses(self, now: Situation) -> dict[str, StudyStatus]:
        """Of each study that has been made, whether or not its result is still shown."""
        present, found = now.basis, {}
        if made := self._outlook.basis:
            # Only its weather is from then. It is graded with the present severities.
            is_old = present.time_s - made.time_s > 2 * _OUTLOOK_EVERY_S
            found["outlook"] = Basis(made.time_s, present.state, present.total_load_mw).status(stale=is_old)
        if made := self._reliability.basis:
            is_old = present.time_s - made.time_s >= _RELIABILITY_EVERY_S
            is_old |= self._reliability.key[0] != self._forecast_key()[:2]
            found["reliability"] = made.status(stale=is_old or not made.is_like(present))
        if made := self._system_risk.basis:
            is_recent = present.time_s - made.time_s < _SYSTEM_RISK_STALE_S and made.is_like(present)
            is_recent &= self._executor is not None
            is_current = is_recent or self._system_risk.key == now.risk_key
            found["system_risk"] = made.status(stale=now.has_lost_weather or not is_current)
        return found

    def tracked(self, now: Situation, progress: Progress) -> TrackedOrder:
        job = self._orders.get(progress.order.order)
        if job is None or job.basis is None:
            return progress.tracked()
        is_stale = job.key != (progress.remaining(), now.risk_key) or now.has_lost_weather
        return progress.tracked(job.result, job.basis.status(stale=is_stale))

    def _forecast_key(self) -> tuple[float, int, int]:
        forecast = self._weather.forecasts.forecast()
        return forecast.issued_s if forecast else 0.0, self._weather.forecast_messages, self._weather.deicings

    def _request_forecast_studies(self, now: Situation, wait: bool, thorough: bool) -> None:
        site, store, basis = self._site, self._weather.forecasts, now.basis
        store.drop_before(basis.time_s)
        if (forecast := store.forecast()) is None:
            return
        key, hours = self._forecast_key(), site.settings.engine.outlook_hours
        outlook_key = (
            key,
            np.ceil(np.log2(1 + np.nansum(now.segment_ice_mm))),
            basis.time_s // _OUTLOOK_EVERY_S,
        )
        self._outlook.request(
            outlook_key,
            basis,
            lambda: (
                forecast.issued_s,
                hazard_outlook(site, forecast, now.segment_ice_mm, basis.time_s, hours),
            ),
            wait=wait,
        )
        job = self._reliability
        is_due = self._keeps_reliability_up or thorough or job.key is None or job.key[0] != key[:2]
        if is_due and self._outlook.key == outlook_key and self._outlook.result:
            study = partial(forecast_reliability, site, self._outlook.result[1], basis.state)
            study_key = (key[:2], key[2], basis.time_s // _RELIABILITY_EVERY_S)
            job.request(study_key, basis, study, wait=wait, follows_grid=True)

    def _jobs(self) -> list[Job[Any]]:
        return [self._outlook, self._reliability, self._system_risk, *self._orders.values()]
