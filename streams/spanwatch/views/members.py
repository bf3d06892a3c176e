"""The members of an alarm that its list of lines leaves out."""

from spanwatch.engine import Alarm
from spanwatch.site import Site

# The members of the other kinds are lines, or are stations, steps and inputs that the summary names.
_OF_THE_GRID = ("LineTripped", "LoadLost", "Overload", "VoltageLimit", "TopologyError", "FlowMismatch")


def other_members(site: Site, alarm: Alarm) -> dict[str, str]:
    """The name of each bus, transformer, generator, switch or corridor, by its id, in the alarm's order."""
    names = {}
    for member in alarm.ranks if alarm.kind in _OF_THE_GRID else ():
        if member.startswith("corridor "):
            names[member] = member.removeprefix("corridor ")
        elif ":" in member and member not in site.grid.line_index:
            try:
                names[member] = site.grid.name_of(member)
            except KeyError:
                # A past alarm may name an element that the grid file no longer has.
                names[member] = member
    return names
