"""The alarms about the grid as it stands: load without supply, overloads and voltages."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from spanwatch.engine.alarms import limits
from spanwatch.engine.alarms.book import AlarmBook
from spanwatch.engine.alarms.latch import Breach, Excess, latch_breaches
from spanwatch.engine.alarms.members import EASING, and_others
from spanwatch.engine.alarms.records import PRIORITIES, Alarm, AlarmKind, Priority
from spanwatch.grid import split_id
from spanwatch.messages import some
from spanwatch.site import Site

if TYPE_CHECKING:
    from spanwatch.risk import BaseCase, OutageTracker

_LEAST_LOAD_MW = 0.001
_SHED, _FILED = "shed load", "grid file"
_RELAPSE_WITHIN_S = 600.0
_UNSOLVED = "unsolved"
_SHED_LEVELS_MW = (30.0, 100.0, 300.0, 1000.0, 3000.0)
# A limit that is broken again this soon keeps its alarm for as long, or a cyclic load would make it chatter.
_CYCLE_S = 1800.0
_PRIORITIES: dict[AlarmKind, tuple[Priority, ...]] = {
    "Overload": ("high", "critical", "critical", "critical"),
    "VoltageLimit": PRIORITIES[1:],
}


class GridStateAlarms:
    def __init__(self, site: Site, book: AlarmBook, tracker: "OutageTracker") -> None:
        """`tracker` must still be in the state of the grid file."""
        self.breaches: dict[str, dict[str, Breach]] = {}
        """By kind of alarm, and then by member."""
        self._site, self._book, self._tracker = site, book, tracker
        self._limits = {"Overload": limits.loading_limit(site), "VoltageLimit": limits.voltage_limit(site)}
        self._base: BaseCase | None = None
        self._filed_base, self._filed = tracker.base, self._measure()
        self._filed_voltages_pu = self._voltages_pu
        net = site.grid.net
        self._buses = net.bus.index.to_numpy()
        self._is_loaded = np.isin(
            self._buses, np.concatenate([net[t].bus for t in ("load", "motor", "ward")])
        )
        self._lines_at: dict[str, list[int]] = defaultdict(list)
        for i, line in enumerate(site.grid.lines):
            self._lines_at[f"bus:{line.from_bus}"].append(i)
            self._lines_at[f"bus:{line.to_bus}"].append(i)

    def find(
        self, now: datetime, off_delay_s: float, scada_s: float, uncounted_mw: Mapping[str, float]
    ) -> Iterator[Alarm]:
        """While the base case has no solution, what was broken stays so."""
        now_s, base, values = now.timestamp(), self._tracker.base, self._measure()
        yield from self._load_lost(now, uncounted_mw)
        yield from self._collapse(now, off_delay_s)
        standing: dict[str, Excess] = {}
        for kind in _PRIORITIES:
            limit, breaches = self._limits[kind], self.breaches.setdefault(kind, {})
            filed = {
                member: was for member, was in self._filed[kind].items() if not self._has_crossed(member)
            }
            if base.solved:
                is_cyclic = self._book.returned_within(kind, _CYCLE_S)
                excesses = limit.excesses(values[kind], filed)
                latch_breaches(breaches, excesses, now_s, max(off_delay_s, _CYCLE_S * is_cyclic), scada_s)
            if breaches:
                yield self._broken(kind, now, breaches)
            found = limit.standing(values[kind], filed)
            standing |= {member: excess for member, excess in found.items() if member not in breaches}
        breaches = self.breaches.setdefault(_FILED, {})
        if base.solved:
            latch_breaches(breaches, standing, now_s, off_delay_s)
        if breaches:
            yield self._as_filed(now, breaches)

    def _measure(self) -> dict[str, dict[str, float]]:
        if self._base is not self._tracker.base:
            self._base = self._tracker.base
            excursions_pct, self._voltages_pu = limits.excursions_pct(self._site, self._tracker)
            self._values = {
                "Overload": limits.loadings_pct(self._site, self._tracker),
                "VoltageLimit": excursions_pct,
            }
        return self._values

    def _has_crossed(self, bus: str) -> bool:
        """From one of its voltage limits to the other."""
        if bus not in self._voltages_pu:
            return False
        moved_pct = 100 * abs(self._voltages_pu[bus] - self._filed_voltages_pu[bus])
        return moved_pct > abs(self._values["VoltageLimit"][bus] - self._filed["VoltageLimit"][bus]) + 1e-6

    def _load_lost(self, now: datetime, uncounted_mw: Mapping[str, float]) -> Iterator[Alarm]:
        base, now_s, breaches = self._tracker.base, now.timestamp(), self.breaches.setdefault("LoadLost", {})
        is_dead = self._filed_base.bus_supplied & ~base.bus_supplied
        dark = [f"bus:{bus}" for bus in self._buses[is_dead & self._is_loaded].tolist()]
        dark += uncounted_mw
        lost_mw = base.lost_load_mw + sum(uncounted_mw.values())
        is_lost = lost_mw > _LEAST_LOAD_MW
        found = dict.fromkeys(dark or [_SHED] if is_lost else (), Excess(lost_mw, 1, 1))
        if _SHED in found:
            # It gains no members as it grows, so its size must be what makes it news again.
            levels = (1 + bisect(_SHED_LEVELS_MW, lost_mw * widening) for widening in (1.0, 1.3))
            found[_SHED] = Excess(lost_mw, *levels)
        # It ends when the supply is back. Only a line that keeps tripping and reclosing needs an off-delay.
        is_relapse = self._book.returned_within("LoadLost", _RELAPSE_WITHIN_S)
        latch_breaches(breaches, found, now_s, _RELAPSE_WITHIN_S * is_relapse)
        if not breaches:
            return
        members, peak_mw = sorted(breaches), max(breach.peak for breach in breaches.values())
        names = [self._name(bus) for bus in members if bus != _SHED and (bus in found or not found)]
        where = f"at {some(names)}" if names else "for want of generation"
        if not is_lost:
            summary = f"{_mw(peak_mw)} MW was without supply {where}{EASING}: the supply is back."
        elif lost_mw < 0.8 * peak_mw:
            summary = f"{_mw(lost_mw)} MW is without supply {where}{EASING} from {_mw(peak_mw)} MW."
        else:
            summary = f"{_mw(lost_mw)} MW is without supply {where}."
        lost = self._filed_base.energised & ~base.energised
        touching = {i for bus in self._buses[is_dead].tolist() for i in self._lines_at.get(f"bus:{bus}", ())}
        lines = sorted((i for i in touching if lost[i]), key=lambda i: (base.in_service[i], i))
        yield Alarm(
            id="LoadLost",
            kind="LoadLost",
            audience="control-room",
            priority="critical",
            summary=summary,
            lines=tuple(self._site.lines[i].id for i in lines),
            since=now,
            ranks={member: breaches[member].level for member in members},
        )

    def _collapse(self, now: datetime, off_delay_s: float) -> Iterator[Alarm]:
        """The worst state of all breaks no limit that can be named."""
        breaches = self.breaches.setdefault(_UNSOLVED, {})
        has_collapsed = self._filed_base.solved and not self._tracker.base.solved
        latch_breaches(breaches, {_UNSOLVED: Excess(1, has_collapsed, 0)}, now.timestamp(), off_delay_s)
        if breaches:
            summary = "The grid as it stands has no power-flow solution: voltages may be collapsing"
            yield Alarm(
                id=f"VoltageLimit:{_UNSOLVED}",
                kind="VoltageLimit",
                audience="control-room",
                priority="high",
                summary=summary + ("." if has_collapsed else f"{EASING}: it has one again."),
                lines=(),
                since=now,
                ranks={_UNSOLVED: 1},
            )

    def _broken(self, kind: AlarmKind, now: datetime, breaches: Mapping[str, Breach]) -> Alarm:
        members = sorted(breaches, key=lambda m: (-breaches[m].level, -breaches[m].peak, m))
        worst, priorities = breaches[members[0]], _PRIORITIES[kind]
        summary = self._describe(kind, members[0], worst)
        return Alarm(
            id=kind,
            kind=kind,
            audience="control-room",
            priority=priorities[worst.level - 1],
            summary=summary + and_others(len(members), "overload" if kind == "Overload" else "bus"),
            lines=self._lines(members),
            since=now,
            ranks={member: breaches[member].level for member in members},
            line_priorities={
                member: priorities[breaches[member].level - 1]
                for member in members
                if member in self._site.grid.line_index
            },
        )

    def _describe(self, kind: AlarmKind, member: str, breach: Breach) -> str:
        name, value = self._name(member), self._values[kind].get(member, -np.inf)
        subject = name if kind == "Overload" else f"The voltage at {name}"
        amount = "{:.0f} % of its rating" if kind == "Overload" else "{:.1f} % beyond its limit"
        peak = f"{subject} reached {amount.format(breach.peak)}"
        if not self._tracker.base.solved:
            return f"{peak}; the base case has since had no solution"
        if value <= self._limits[kind].value:
            return peak + EASING
        if breach.peak - value > self._limits[kind].deadband:
            return f"{peak}{EASING}, at {amount.format(value)}"
        in_pu = f", at {self._voltages_pu[member]:.3f} pu" if kind == "VoltageLimit" else ""
        return f"{subject} is {'at ' * (kind == 'Overload')}{amount.format(value)}{in_pu}"

    def _as_filed(self, now: datetime, breaches: Mapping[str, Breach]) -> Alarm:
        """Its rank never moves, so that one acknowledgement lasts while members come and go."""
        has_overload = any(pct > self._limits["Overload"].value for pct in self._filed["Overload"].values())
        kind: AlarmKind = "Overload" if has_overload else "VoltageLimit"
        members = sorted(breaches, key=lambda member: (-breaches[member].peak, member))
        names = some([self._name(member) for member in members])
        return Alarm(
            id=f"{kind}:filed",
            kind=kind,
            audience="control-room",
            priority="low",
            summary=f"Past a limit already in the grid file, and no worse now: {names}.",
            lines=self._lines(members),
            since=now,
            ranks={_FILED: 1},
        )

    def _name(self, member: str) -> str:
        if member.startswith(limits.CORRIDOR):
            return member
        name, (table, index) = self._site.grid.name_of(member), split_id(member)
        if table != "bus":
            return name
        substation = self._site.substations.get(index, name)
        return f"bus {name}" + f" ({substation})" * (substation not in name and not substation.isdecimal())

    def _lines(self, members: Iterable[str]) -> tuple[str, ...]:
        """A bus stands for the lines that end at it."""
        site, found = self._site, []
        for member in members:
            found += (
                [member]
                if member in site.grid.line_index
                else [site.lines[i].id for i in self._lines_at.get(member, ())]
            )
        return tuple(dict.fromkeys(found))


def _mw(power_mw: float) -> str:
    return f"{power_mw:.0f}" if power_mw >= 10 else f"{power_mw:.2g}"
