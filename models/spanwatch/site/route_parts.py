"""One route from the parts in which a file draws it. A spur is walked out and back, and counts once."""

from collections import defaultdict, deque
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree

from spanwatch.arrays import Floats
from spanwatch.site.geometry import Point, as_route, distance_km, in_space_km

_TOUCHING_KM = 0.01
_Tree = dict[Point, list[Point]]
"""Each point's neighbours."""


def join_parts(parts: Sequence[Floats], ends: Sequence[Point] = ()) -> tuple[Floats, float]:
    """One path through all the parts, in whatever order and direction they came, and its widest gap in km.

    One with branches runs between its tips that are nearest the two `ends`, or else farthest apart.
    """
    parts = list({min(part.tobytes(), part[::-1].tobytes()): part for part in parts}.values())
    if len(parts) == 1:
        return parts[0], 0.0
    chain, gaps_km = _chain(parts)
    breaks = [i + 1 for i, gap_km in enumerate(gaps_km) if gap_km > _TOUCHING_KM]
    runs = [np.concatenate(chain[start:stop]) for start, stop in pairwise([0, *breaks, len(chain)])]
    if len(runs) > 1:
        tree, links_km = _tree(runs)
        if sum(links_km) < sum(gaps_km[i - 1] for i in breaks) - _TOUCHING_KM:
            return np.array(_walk(tree, ends)), max(links_km)
    return np.concatenate(chain), max(gaps_km)


def tips(route: Floats) -> Floats:
    """Its two ends, and the end of each spur."""
    turns = 1 + np.flatnonzero((route[:-2] == route[2:]).all(axis=1))
    return route[[0, -1, *turns]]


def _chain(parts: list[Floats]) -> tuple[list[Floats], list[float]]:
    """The parts end to end, and the gaps between them."""
    # Part i has the ends 2i and 2i + 1.
    ends = in_space_km(np.concatenate([part[[0, -1]] for part in parts]))
    tree, is_free = KDTree(ends), np.arange(len(ends)) >= 2

    def nearest_free(end: int) -> tuple[float, int]:
        gaps_km, near = tree.query(ends[end], k=4)
        if not is_free[near].any():
            gaps_km, near = tree.query(ends[end], k=len(ends))
        first = int(is_free[near].argmax())
        return float(gaps_km[first]), int(near[first])

    path, gaps = deque([parts[0]]), deque[float]()
    loose = [0, 1]
    offers = [nearest_free(0), nearest_free(1)]
    for _ in parts[1:]:
        offers = [
            offer if is_free[offer[1]] else nearest_free(tip)
            for tip, offer in zip(loose, offers, strict=True)
        ]
        side = int(offers[1][0] <= offers[0][0])
        gap_km, end = offers[side]
        outwards = parts[end // 2][:: -1 if end % 2 else 1]
        if side:
            path.append(outwards)
            gaps.append(gap_km)
        else:
            path.appendleft(outwards[::-1])
            gaps.appendleft(gap_km)
        loose[side] = end ^ 1
        is_free[[end, end ^ 1]] = False
    return list(path), list(gaps)


def _tree(runs: list[Floats]) -> tuple[_Tree, list[float]]:
    """The runs with the shortest links that join them, where two cross, or else from an end of one."""
    in_space = [in_space_km(run) for run in runs]
    ends = np.concatenate([run[[0, -1]] for run in in_space])
    nearest = [_nearest_on(run, ends) for run in in_space]
    gap_km = np.array([km for km, _ in nearest]).reshape(len(runs), len(runs), 2)
    crossings, apart_km = _crossings(runs), gap_km.min(axis=2)
    for pair in list(crossings):
        if min(apart_km[pair], apart_km[pair[::-1]]) > _TOUCHING_KM:
            apart_km[pair] = apart_km[pair[::-1]] = 0
        else:
            del crossings[pair]
    # A weight of 0 would be no link at all.
    links = minimum_spanning_tree((apart_km + 1) * (1 - np.eye(len(runs))))
    places: list[dict[float, Point]] = [dict(enumerate(as_route(run))) for run in runs]

    def stop_at(run: int, place: float) -> Point:
        before = runs[run][int(place)]
        step = (runs[run][min(int(place) + 1, len(runs[run]) - 1)] - before + 180) % 360 - 180
        lat, lon = (before + place % 1 * step).tolist()
        return places[run].setdefault(place, (lat, lon))

    edges, links_km = [], []
    for first, second in map(sorted, np.transpose(links.nonzero()).tolist()):
        if crossing := crossings.get((first, second)):
            edges.append((stop_at(first, crossing[0]), stop_at(second, crossing[1])))
            links_km.append(0.0)
            continue
        onto, other = min((first, second), (second, first), key=lambda pair: gap_km[pair].min())
        end = int(gap_km[onto, other].argmin())
        place = float(nearest[onto][1][2 * other + end])
        edges.append((stop_at(onto, place), stop_at(other, (len(runs[other]) - 1) * end)))
        links_km.append(float(gap_km[onto, other, end]))
    edges += [edge for each in places for edge in pairwise(each[place] for place in sorted(each))]
    tree: _Tree = defaultdict(list)
    for start, stop in edges:
        if start != stop and stop not in tree[start]:
            tree[start].append(stop)
            tree[stop].append(start)
    return tree, links_km


def _crossings(runs: list[Floats]) -> dict[tuple[int, int], tuple[float, float]]:
    """For each two runs that cross or touch, one such place on each, counted as in `_nearest_on`."""
    origin = runs[0][0]
    km_per_degree = 111.2 * np.array([1, np.cos(np.radians(origin[0]))])
    flat = [((run - origin + 180) % 360 - 180) * km_per_degree for run in runs]
    starts = np.concatenate([run[:-1] for run in flat])
    steps = np.concatenate([np.diff(run, axis=0) for run in flat])
    owner = np.repeat(np.arange(len(runs)), [len(run) - 1 for run in runs])
    number = np.concatenate([np.arange(len(run) - 1) for run in runs])
    # The middles of two steps that meet are within the longer one's length.
    middles, km = starts + steps / 2, np.linalg.norm(steps, axis=1)
    near = KDTree(middles).query_ball_point(middles, km + _TOUCHING_KM)
    pairs = np.column_stack([np.repeat(np.arange(len(km)), list(map(len, near))), np.concatenate(near)])
    a, b = np.sort(pairs[owner[pairs[:, 0]] != owner[pairs[:, 1]]]).T

    def onto(step: np.ndarray, points: Floats) -> Floats:
        along = ((points - starts[step]) * steps[step]).sum(axis=1) / np.maximum(km[step] ** 2, 1e-12)
        return np.asarray(np.clip(along, 0, 1).round(9))

    def at(step: np.ndarray, share: Floats) -> Floats:
        return np.asarray(starts[step] + share[:, None] * steps[step])

    across = steps[b, ::-1] * [1, -1]
    sine, offset = (steps[a] * across).sum(axis=1), ((starts[b] - starts[a]) * across).sum(axis=1)
    on_b = onto(b, at(a, np.clip(offset / np.where(sine == 0, 1, sine), 0, 1)))
    on_a = onto(a, at(b, on_b))
    apart_km = np.linalg.norm(at(a, on_a) - at(b, on_b), axis=1)
    return {
        (int(owner[a[i]]), int(owner[b[i]])): (float(number[a[i]] + on_a[i]), float(number[b[i]] + on_b[i]))
        for i in sorted(np.flatnonzero(apart_km <= _TOUCHING_KM), key=lambda i: -apart_km[i])
    }


def _nearest_on(run: Floats, points: Floats) -> tuple[Floats, Floats]:
    """How far each point is from the run, and where: 2.5 is halfway along its third step."""
    steps, offsets = np.diff(run, axis=0), points[:, None] - run[:-1]
    share = np.clip((offsets * steps).sum(axis=2) / np.maximum((steps**2).sum(axis=1), 1e-12), 0, 1).round(9)
    km = np.linalg.norm(offsets - share[:, :, None] * steps, axis=2)
    step = km.argmin(axis=1)
    return km.min(axis=1), step + share[np.arange(len(points)), step]


def _walk(tree: _Tree, ends: Sequence[Point]) -> list[Point]:
    leaves = [point for point, neighbours in tree.items() if len(neighbours) == 1] or list(tree)
    first, last = (min(leaves, key=lambda leaf: distance_km(leaf, end)) for end in ends or leaves[:1] * 2)
    if first == last:
        first = max(leaves, key=lambda leaf: distance_km(leaf, last))
        last = max(leaves, key=lambda leaf: distance_km(leaf, first))
    onwards, pending = {last: last}, [last]
    while pending:
        for neighbour in tree[point := pending.pop()]:
            if neighbour not in onwards:
                onwards[neighbour] = point
                pending.append(neighbour)

    # At each point the spurs come first, and the way to the last point after them.
    path, trail = [first], [first]
    left = {point: sorted(near, key=lambda each: each != onwards[point]) for point, near in tree.items()}
    while trail[-1] != last or left[last]:
        here = trail[-1]
        if left[here]:
            trail.append(left[here].pop())
            left[trail[-1]].remove(here)
        else:
            trail.pop()
        path.append(trail[-1])
    return path
