"""How large a harm is, on the scale of the grades. The paper's index only counts harms."""

import numpy as np
from numpy.typing import ArrayLike

from spanwatch.arrays import Floats
from spanwatch.settings import SeveritySettings

SMALLEST_LOSS_MW = 1e-6


def on_scale(values: ArrayLike, points: tuple[float, ...]) -> Floats:
    """0 up to the first point, 1 more at each of the others, and onwards at the last slope."""
    values = np.asarray(values, dtype=float)
    beyond = np.maximum(values - points[-1], 0) / (points[-1] - points[-2])
    return np.asarray(np.interp(values, points, np.arange(len(points))) + beyond)


def steepest_slope(points: tuple[float, ...]) -> float:
    return float(1 / np.diff(points).min())


def lost_load_impact(lost_mw: Floats, settings: SeveritySettings) -> Floats:
    """Any loss of load is at least 1."""
    return (lost_mw > SMALLEST_LOSS_MW) * (1 + on_scale(lost_mw, settings.impact_lost_load_mw))


def lost_generation_impact(lost_mw: Floats, settings: SeveritySettings) -> Floats:
    return on_scale(lost_mw, settings.impact_lost_generation_mw)
