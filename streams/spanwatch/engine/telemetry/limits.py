"""How large a reading can be before it is taken for a fault of the telemetry."""

import numpy as np

from spanwatch.grid import READING_TABLES, Grid

_SIZE_COLUMNS = ("p_mw", "q_mvar", "max_p_mw", "sn_mva")


class ReadingLimits:
    def __init__(self, grid: Grid, wild_factor: float) -> None:
        net = grid.net
        system_mw = max(float(net.load.p_mw.abs().sum()), float(net.gen.p_mw.abs().sum()), 1.0)
        self.total_load_mw = (grid.total_load_mw / wild_factor**2, grid.total_load_mw * wild_factor)
        self._branch_mw = 2 * system_mw
        self._element_mw: dict[str, float] = {}
        for table in READING_TABLES["p_mw"]:
            rows = net[table]
            columns = rows[[column for column in _SIZE_COLUMNS if column in rows]].astype(float)
            # Files mark "no limit" with a huge number.
            size_mw = columns.abs().where(columns.abs() <= system_mw).max(axis=1).fillna(0).to_numpy()
            # An element that is small or idle in the file may still run as the others do.
            usual_mw = float(np.median(size_mw[size_mw > 0])) if size_mw.any() else system_mw / wild_factor
            for index, size in zip(rows.index, size_mw.tolist(), strict=True):
                self._element_mw[f"{table}:{index}"] = wild_factor * (size + usual_mw)

    def of(self, element: str) -> float:
        """In MW or Mvar, either way."""
        return self._element_mw.get(element, self._branch_mw)
