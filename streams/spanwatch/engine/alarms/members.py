"""What the alarms about lines share: their members, and the peak that each member reached."""

from typing import Any

import numpy as np

from spanwatch.arrays import Floats, Indices
from spanwatch.engine.alarms.records import PRIORITIES, Priority
from spanwatch.site import Site

EASING = "; now easing"
_EASING_SHARE = 0.8


class Peaks:
    """Each line's highest value since its rank last rose, with what stood behind that value."""

    def __init__(self, lines: int, *details: str) -> None:
        self.values: dict[str, Floats] = {name: np.zeros(lines) for name in ("rank", "size", *details)}

    def update(self, ranks: Indices, size: Floats, **details: Any) -> None:
        values = self.values
        is_new = (ranks > values["rank"]) | (size > values["size"])
        for name, present in {"size": size, **details}.items():
            values[name][is_new] = present[is_new]
        values["rank"][:] = ranks

    def is_easing(self, line: int, size: Floats) -> bool:
        return bool(size[line] < _EASING_SHARE * self.values["size"][line])

    def arrays(self, name: str) -> dict[str, Floats]:
        return {f"{name}_peak_{detail}": values for detail, values in self.values.items()}


def worst_first(ranks: Indices, values: Floats) -> Indices:
    chosen = np.flatnonzero(ranks)
    return chosen[np.lexsort((-values[chosen], -ranks[chosen]))]


def membership(site: Site, members: list[int], ranks: Indices, priority: Indices) -> dict[str, Any]:
    """The fields of an alarm that list its lines. `priority` counts from 1."""
    ids = [site.lines[i].id for i in members]
    priorities: list[Priority] = [PRIORITIES[level - 1] for level in priority[members].tolist()]
    return {
        "priority": priorities[0],
        "lines": tuple(ids),
        "ranks": dict(zip(ids, ranks[members].tolist(), strict=True)),
        "line_priorities": dict(zip(ids, priorities, strict=True)),
    }


def and_others(members: int, noun: str, where: str = "") -> str:
    """The end of a summary that has named its worst member."""
    others = members - 1
    plural = noun + ("es" if noun.endswith(("s", "ch")) else "s") * (others > 1)
    return f". {others} more {f'{plural} {where}'.strip()}." if others else "."
