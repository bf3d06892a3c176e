"""The routes that read an assessment."""

import asyncio
import time
from datetime import UTC, datetime
from itertools import chain

import msgspec
from aiohttp import web

from spanwatch.arrays import or_none
from spanwatch.engine import Assessment, Posting
from spanwatch.views import other_members, outlook_ahead, tripped_lines
from spanwatch.web.history import History
from spanwatch.web.picture import has_started
from spanwatch.web.replies import Refusal, Sites, json_reply, reply

SITE = "/api/sites/{site:[^/]+}"

# 64 hours, at 16 minutes a step.
_HISTORY_STEPS = 240
_HISTORY_LONGEST_STEP_S = 960


class Reads:
    def __init__(self, sites: Sites) -> None:
        self._sites = sites
        self._histories: dict[str, History] = {}

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/sites", self._list_sites),
            web.get(SITE, self._assessment),
            web.get(SITE + "/outlook", self._outlook),
            web.get(SITE + "/lines/{line:.+}", self._line),
            web.get(SITE + "/alarms", self._alarms),
            web.get(SITE + "/alarms/{alarm:.+}", self._alarm),
        ]

    def record(self, assessment: Assessment) -> None:
        """Adds to the lines' history, on the engine's thread."""
        if not has_started(assessment):
            return
        name, lines = assessment.site.name, assessment.lines
        if name not in self._histories:
            self._histories[name] = History(_HISTORY_STEPS, _HISTORY_LONGEST_STEP_S)
        self._histories[name].add(
            assessment.time.timestamp(),
            {"risk": lines.risk, "probability": lines.probability, "ice_mm": lines.ice_mm},
        )

    async def _list_sites(self, _: web.Request) -> web.Response:
        return json_reply({"sites": [site_summary(*entry) for entry in self._sites.all().items()]})

    async def _assessment(self, request: web.Request) -> web.Response:
        assessment = self._sites.posting(request).assessment
        return reply(await asyncio.to_thread(lambda: assessment.json), "application/json")

    async def _outlook(self, request: web.Request) -> web.Response:
        assessment = self._sites.posting(request).assessment
        if (outlook := outlook_ahead(assessment)) is None:
            raise Refusal(404, "There is no outlook yet. Publish a forecast with `spanwatch send`.")
        study = {"study": assessment.studies.get("outlook")}
        body = await asyncio.to_thread(lambda: msgspec.json.encode(outlook.document() | study))
        return reply(body, "application/json")

    async def _line(self, request: web.Request) -> web.Response:
        assessment = self._sites.posting(request).assessment
        grid = assessment.site.grid
        try:
            index = grid.line_index[grid.resolve(request.match_info["line"], ("line",))]
        except ValueError as error:
            raise Refusal(404, str(error)) from None
        return json_reply(await asyncio.to_thread(self._line_detail, assessment, index))

    def _line_detail(self, assessment: Assessment, index: int) -> dict[str, object]:
        line = assessment.site.lines[index]
        history = self._histories.get(assessment.site.name) or History(0)
        times_s, series = history.read(index)
        outlook, explanation = outlook_ahead(assessment), assessment.explain(index)
        stretches = chain(*(alarm.stretches for alarm in assessment.alarms if alarm.kind == "LineHazard"))
        return {
            "time": assessment.time,
            "line": assessment.line_rows()[index],
            "properties": {
                "voltage_kv": assessment.site.grid.lines[index].voltage_kv,
                **{name: value for name, value in msgspec.structs.asdict(line).items() if name != "route"},
            },
            "outage": assessment.outage(index),
            "explanation": explanation,
            "tripped": bool(tripped_lines(assessment)[index]),
            "bad_inputs": [bad for bad in assessment.bad_inputs if bad.reason in explanation.arithmetic],
            "alarms": [alarm.id for alarm in assessment.alarms if line.id in alarm.lines],
            "stretch": next((stretch for stretch in stretches if stretch.line == line.id), None),
            "history": {
                "times": [datetime.fromtimestamp(time_s, UTC) for time_s in times_s.tolist()],
                "step_s": history.step_s,
                **{name: or_none(values, 4) for name, values in series.items()},
            },
            "outlook": outlook
            and {
                "times": outlook.times,
                "study": assessment.studies.get("outlook"),
                **outlook.line_row(index, hourly=True),
            },
        }

    async def _alarms(self, request: web.Request) -> web.Response:
        assessment = self._sites.posting(request).assessment
        changes = [
            {
                "time": change.time,
                "change": change.change,
                "alarm": change.alarm.id,
                "priority": change.alarm.priority,
                "summary": change.alarm.summary,
                "by": change.by,
                "reason": change.reason,
            }
            for change in assessment.alarm_history
        ]
        return json_reply({"time": assessment.time, "alarms": assessment.alarms, "changes": changes})

    async def _alarm(self, request: web.Request) -> web.Response:
        assessment, alarm_id = self._sites.posting(request).assessment, request.match_info["alarm"]
        alarm = next((alarm for alarm in assessment.alarms if alarm.id == alarm_id), None)
        changes = [change for change in assessment.alarm_history if change.alarm.id == alarm_id]
        if alarm is None and not changes:
            raise Refusal(
                404,
                f"Alarm {alarm_id!r} is neither active nor among the recent changes. "
                "Older ones are on the alarms topic: see `spanwatch explain --help`.",
            )
        elements = other_members(assessment.site, alarm or changes[-1].alarm)
        return json_reply({"alarm": alarm, "changes": changes, "elements": elements})


def site_summary(name: str, posting: Posting | None) -> dict[str, object]:
    if posting is None:
        return {"site": name, "assessed": False}
    assessment = posting.assessment
    unseen = [alarm for alarm in assessment.alarms if not alarm.acknowledged_by and not alarm.shelved_until]
    return {
        "site": name,
        "assessed": True,
        "time": assessment.time,
        "age_s": round(time.time() - posting.posted_s, 1),
        "simulated": assessment.simulated,
        "alarms": len(assessment.alarms),
        "unacknowledged": len(unseen),
    }
