"""Lines and transformers as rows of pandapower's tables, with the same admittances and ratings."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from spanwatch.grid.loading.draft import LEAST_REACTANCE_PU, UNRATED
from spanwatch.grid.loading.equipment import BASE_MVA, Bus, Line, Rating, Transformer, Winding, strictest

Row = dict[str, Any]
_WINDINGS = ("hv", "mv", "lv")
_LEAST_WINDING_PU = 1e-6
"""pandapower divides by each winding's reactance, and a star point may well lie at a terminal."""


class BranchRow(NamedTuple):
    table: str
    row: Row
    shunts_pu: Sequence[complex]
    """By end, on its bus's voltage: what the row itself cannot hold."""


def line_row(line: Line, buses: Mapping[int, Bus], frequency_hz: float) -> BranchRow:
    """pandapower takes 1 pu at one end to be 1 pu at the other. Where it is not, shunts make up for it."""
    first, second = line.ends
    kvs = [buses[end.bus].kv for end in line.ends]
    base_ohm = kvs[0] ** 2 / BASE_MVA
    own_pu = line.ohm / base_ohm or 1j * LEAST_REACTANCE_PU
    turns = round(kvs[1] * line.ratio / kvs[0], 12)
    series_pu = own_pu / turns
    charging_pu = [end.shunt_siemens * kv**2 / BASE_MVA for end, kv in zip(line.ends, kvs, strict=True)]
    from_pu = charging_pu[0] + (1 - turns) / own_pu
    to_pu = charging_pu[1] + turns * (turns - 1) / own_pu
    row: Row = {"from_bus": first.bus, "to_bus": second.bus}
    if not line.is_conductor:
        rating_mva, emergency_ratio = _rating_mva([first.rating, second.rating], kvs)
        scale = rating_mva / BASE_MVA
        row |= {"sn_mva": rating_mva, "emergency_ratio": emergency_ratio}
        row |= {"rft_pu": series_pu.real * scale, "xft_pu": series_pu.imag * scale}
        for side, shunt_pu in (("f", from_pu), ("t", to_pu)):
            row |= {f"g{side}_pu": shunt_pu.real / scale, f"b{side}_pu": shunt_pu.imag / scale}
        return BranchRow("impedance", row | {"rtf_pu": row["rft_pu"], "xtf_pu": row["xft_pu"]}, (0, 0))

    # A reactor at one end is no part of the conductor's charging.
    half_pu = complex(min(pu.real for pu in charging_pu), max(pu.imag for pu in charging_pu))
    length_km = line.length_km or 1.0
    ohm_km, siemens_km = series_pu * base_ohm / length_km, 2 * half_pu / base_ohm / length_km
    rating = strictest([first.rating, second.rating])
    row |= {
        "length_km": length_km,
        "r_ohm_per_km": ohm_km.real,
        "x_ohm_per_km": ohm_km.imag,
        "g_us_per_km": siemens_km.real * 1e6,
        "c_nf_per_km": siemens_km.imag * 1e9 / (2 * math.pi * frequency_hz),
        "max_i_ka": min(rating.normal_ka, UNRATED),
        "emergency_ratio": _ratio(*rating),
        "outage_group": line.outage_group,
        "geo": json.dumps({"type": "LineString", "coordinates": line.route}) if line.route else None,
    }
    return BranchRow("line", row, (from_pu - half_pu, to_pu - half_pu))


def transformer_row(transformer: Transformer, buses: Mapping[int, Bus]) -> BranchRow:
    """The taps are folded into the rated voltages, and `sn_mva` is the rating."""
    windings = transformer.windings
    shunts_pu = [winding.shunt_siemens * buses[winding.bus].kv ** 2 / BASE_MVA for winding in windings]
    row: Row = {"pfe_kw": 0.0, "i0_percent": 0.0}
    if len(windings) == 3:
        return BranchRow("trafo3w", row | _three_windings(windings), shunts_pu)
    high, low = windings
    rating_mva, emergency_ratio = _rating_mva([high.rating, low.rating], [high.kv, low.kv])
    impedance_pu = high.impedance_pu + low.impedance_pu or 1j * LEAST_REACTANCE_PU
    row |= {"hv_bus": high.bus, "lv_bus": low.bus, "vn_hv_kv": high.kv, "vn_lv_kv": low.kv}
    row |= {"sn_mva": rating_mva, "emergency_ratio": emergency_ratio}
    core_mva = high.shunt_siemens * high.kv**2 + low.shunt_siemens * low.kv**2
    if transformer.has_core_between and core_mva.real >= 0 >= core_mva.imag:
        row |= {"pfe_kw": 1000 * core_mva.real, "i0_percent": 100 * abs(core_mva) / rating_mva}
        shunts_pu = [0, 0]
    row["vk_percent"], row["vkr_percent"] = _short_circuit_pct(_with_reactance(impedance_pu), rating_mva)
    return BranchRow("trafo", row | {"shift_degree": high.lead_deg - low.lead_deg}, shunts_pu)


def _three_windings(windings: list[Winding]) -> Row:
    row: Row = {}
    ratings_mva, ratios = zip(*(_rating_mva([each.rating], [each.kv]) for each in windings), strict=True)
    star_pu = [_with_reactance(winding.impedance_pu) for winding in windings]
    for this, (side, winding) in enumerate(zip(_WINDINGS, windings, strict=True)):
        row |= {f"{side}_bus": winding.bus, f"vn_{side}_kv": winding.kv, f"sn_{side}_mva": ratings_mva[this]}
        row[f"emergency_ratio_{side}"] = ratios[this]
        other = (this + 1) % 3
        row[f"vk_{side}_percent"], row[f"vkr_{side}_percent"] = _short_circuit_pct(
            star_pu[this] + star_pu[other], min(ratings_mva[this], ratings_mva[other])
        )
        if this:
            row[f"shift_{side}_degree"] = windings[0].lead_deg - winding.lead_deg
    rated = [ratio for ratio, mva in zip(ratios, ratings_mva, strict=True) if mva < UNRATED]
    return row | {
        "emergency_ratio": math.nan if any(map(math.isnan, rated)) else min(rated, default=math.nan)
    }


def _with_reactance(impedance_pu: complex) -> complex:
    is_small = abs(impedance_pu.imag) < _LEAST_WINDING_PU
    return complex(impedance_pu.real, _LEAST_WINDING_PU) if is_small else impedance_pu


def _short_circuit_pct(impedance_pu: complex, rating_mva: float) -> tuple[float, float]:
    percent = 100 * impedance_pu * rating_mva / BASE_MVA
    return math.copysign(abs(percent), percent.imag), percent.real


def _rating_mva(ratings: Sequence[Rating], kvs: Sequence[float]) -> tuple[float, float]:
    """The least of the ends' normal ratings, and the ratio of the least emergency rating to it."""
    in_mva = [
        Rating(*(math.sqrt(3) * kv * ka for ka in rating)) for rating, kv in zip(ratings, kvs, strict=True)
    ]
    normal_mva, emergency_mva = strictest(in_mva)
    return min(round(normal_mva, 9), UNRATED), _ratio(normal_mva, emergency_mva)


def _ratio(normal: float, emergency: float) -> float:
    return emergency / normal if normal < UNRATED and emergency != normal else math.nan
