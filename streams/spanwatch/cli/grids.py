"""Opens the grid or the site that a command is given, and says if its reading is in doubt."""

from pathlib import Path
from typing import TYPE_CHECKING

from spanwatch.cli.output import notices, printable

if TYPE_CHECKING:
    from spanwatch.grid import Grid
    from spanwatch.grid.stored_solution import Comparison
    from spanwatch.settings import PowerFlowSettings
    from spanwatch.site import Site

FAR_PU = 0.02
"""A difference from the stored solution that may well change a severity."""


def is_site(path: Path) -> bool:
    return path.suffix == ".toml" or (path / "spanwatch.toml").is_file()


def open_site(path: Path) -> "Site":
    from spanwatch.site import load_site

    site = load_site(path)
    warn_of_doubts(path, site.grid, site.settings.power_flow)
    return site


def warn_of_doubts(path: Path, grid: "Grid", settings: "PowerFlowSettings") -> None:
    """In one line."""
    doubts = ["the grid file holds equipment that is not modelled"] if grid.omissions else []
    if grid.net.bus.stored_vm_pu.notna().any():
        from spanwatch.grid.stored_solution import comparisons

        found = comparisons(grid, settings, FAR_PU)
        closest = min(found, key=lambda comparison: comparison.largest_pu, default=None)
        if closest and closest.largest_pu > FAR_PU:
            doubts.append(
                f"the base case is {closest.largest_pu:.3f} pu from the solution stored in the grid file, "
                f"with {worst_buses(grid, closest, 1)}"
            )
    if doubts:
        command = "check" if is_site(path) else "flow"
        notices.print(
            printable(f"spanwatch: warning: {', and '.join(doubts)}. See `spanwatch {command} {path}`.")
        )


def worst_buses(grid: "Grid", comparison: "Comparison", count: int = 3) -> str:
    stored_pu = grid.net.bus.stored_vm_pu
    return "; ".join(
        f"bus:{bus} ({grid.name_of(f'bus:{bus}')}) at {stored_pu[bus] + difference:.3f} pu, "
        f"stored as {stored_pu[bus]:.3f}"
        for bus, difference in list(comparison.differences_pu.items())[:count]
    )
