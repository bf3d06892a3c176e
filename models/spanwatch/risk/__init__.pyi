from .accident import AccidentIndices, accident_level, blackout_weight
from .grades import GRADES, grade_index, possibility
from .outages.base_case import BaseCase
from .outages.results import DoubleOutage, GridCheck, Harm, Outage, Output
from .outages.study import GridStudy, StateStudy, assess_outages, check_grid, warm_up
from .outages.tracker import OutageTracker
from .severity import loading_score, voltage_score

__all__ = [
    "GRADES",
    "AccidentIndices",
    "BaseCase",
    "DoubleOutage",
    "GridCheck",
    "GridStudy",
    "Harm",
    "Outage",
    "OutageTracker",
    "Output",
    "StateStudy",
    "accident_level",
    "assess_outages",
    "blackout_weight",
    "check_grid",
    "grade_index",
    "loading_score",
    "possibility",
    "voltage_score",
    "warm_up",
]
