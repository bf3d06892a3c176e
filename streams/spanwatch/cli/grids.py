"""Opens the grid or the site that a command is given, and says if its reading is in doubt."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from spanwatch.cli.output import notices, printable

if TYPE_CHECKING:
    from spanwatch.grid import Grid
    from spanwatch.grid.stored_solution import Comparison
    from spanwatch.settings import PowerFlowSettings
    from spanwatch.site import Site

FAR_PU = 0.02
"""A difference from the stored solution that may well change a severity."""
_DOUBTFUL_PU = 0.01


class Verdict(NamedTuple):
    message: str
    buses: list[str]
    """Those that differ from the stored solution, the worst first."""
    is_doubtful: bool


def is_site(path: Path) -> bool:
    return path.suffix == ".toml" or (path / "spanwatch.toml").is_file()


def open_site(path: Path) -> "Site":
    from spanwatch.site import load_site

    site = load_site(path)
    warn_of_doubts(path, site.grid, site.settings.power_flow)
    return site


def warn_of_doubts(path: Path, grid: "Grid", settings: "PowerFlowSettings") -> None:
    """In one line."""
    from spanwatch.grid.stored_solution import comparisons, has_stored_solution, solve_as_filed

    doubts = ["the grid file holds equipment that is not modelled"] if grid.omissions else []
    if has_stored_solution(grid):
        found = comparisons(solve_as_filed(grid, settings), FAR_PU)
        closest = min(found, key=lambda comparison: comparison.largest_pu, default=None)
        if closest and closest.largest_pu > FAR_PU:
            doubts.append(
                f"the base case is {closest.largest_pu:.3f} pu from the solution stored in the grid file, "
                f"with {_worst_buses(grid, closest, 1)}"
            )
    if doubts:
        command = f"spanwatch {'check' if is_site(path) else 'flow'} {shlex.quote(str(path))}"
        notices.print(printable(f"spanwatch: warning: {', and '.join(doubts)}. See `{command}`."))


def stored_verdict(grid: "Grid", found: list["Comparison"]) -> Verdict:
    """Of what `comparisons` gives for a base case that solves."""
    from spanwatch.grid.stored_solution import CLOSE_PU

    if not found:
        return Verdict("The grid file holds no solution to check its reading against.", [], False)
    own = found[0]
    # Another way of solving is spoken of only where it is clearly nearer.
    closest = min(
        found, key=lambda each: (not each.is_within(_DOUBTFUL_PU), each.largest_pu - CLOSE_PU * (each is own))
    )
    worst = [f"bus:{bus}" for bus, difference in closest.differences_pu.items() if abs(difference) > CLOSE_PU]
    is_doubtful = not closest.is_within(_DOUBTFUL_PU)
    gap = f"{closest.largest_pu:.4f} pu and {closest.angle_deg:.2f} degrees"
    gap = f"up to {gap} from" if worst or is_doubtful else f"within {gap} of"
    message = f"The base case is {gap} the stored solution."
    if closest is not own:
        how = f"{'With' if closest.settings.reactive_limits else 'Without'} reactive limits"
        how += " and with a single slack" * (
            own.settings.distributed_slack and not closest.settings.distributed_slack
        )
        message = (
            f"The base case is up to {own.largest_pu:.4f} pu and {own.angle_deg:.2f} degrees from the stored "
            f"solution. {how} it is {gap} it."
        )
    if worst:
        message += f" The worst buses: {_worst_buses(grid, closest, min(len(worst), 3))}."
    if is_doubtful:
        message += " Either the stored solution is out of date, or the grid is misread."
    return Verdict(message, worst, is_doubtful)


def _worst_buses(grid: "Grid", comparison: "Comparison", count: int) -> str:
    stored_pu = grid.net.bus.stored_vm_pu
    return "; ".join(
        f"bus:{bus} ({grid.name_of(f'bus:{bus}')}) at {stored_pu[bus] + difference:.3f} pu, "
        f"stored as {stored_pu[bus]:.3f}"
        for bus, difference in list(comparison.differences_pu.items())[:count]
    )
