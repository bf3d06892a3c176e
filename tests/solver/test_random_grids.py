"""The batches beside one outage at a time, on seeded grids that mix every feature."""

import msgspec
import numpy as np
import pandapower as pp
import pytest

from spanwatch.grid import load_grid
from spanwatch.risk import GridStudy, warm_up
from spanwatch.settings import Settings
from tests.support.small_grids import branch, changed, generator, small_net

BUSES = 10


def random_net(random):
    pairs = [(random.integers(bus), bus) for bus in range(1, BUSES)]
    pairs += [random.choice(BUSES, 2, replace=False) for _ in range(4)]
    lines = [
        branch(
            *pair,
            x_pu=random.uniform(0.02, 0.1),
            r_pu=0.005,
            rating_mva=random.uniform(30, 120),
            parallel=random.choice([1, 1, 1, 2]),
            emergency_ratio=random.choice([1, 1.2]),
            outage_group=random.choice([None] * 6 + ["one"]),
        )
        for pair in pairs
    ]
    units = [
        generator(
            bus,
            random.uniform(10, 50),
            vm_pu=1 + bus / 500,
            max_p_mw=random.uniform(50, 90),
            min_q_mvar=-random.uniform(0, 20),
            max_q_mvar=random.uniform(0, 30),
        )
        for bus in random.integers(1, BUSES, 4)
    ]
    loads = random.choice([0, 1], BUSES) * random.uniform(10, 60, BUSES) * (1 + 0.3j)
    net = small_net(loads, lines, units, max_p_mw=200)
    pp.create_shunt(net, random.integers(BUSES), q_mvar=10)
    if random.random() < 0.4:
        pp.create_dcline(net, *random.choice(BUSES, 2, replace=False), 20, 1, 0, np.nan, np.nan)
    ends = [(bus, line) for line, pair in enumerate(pairs) for bus in pair if random.random() < 0.7]
    pp.create_switches(net, *zip(*ends, strict=True), "l", type="CB")
    return net


def figures(outage):
    return (
        outage.severity_added,
        outage.impact,
        outage.lost_load_mw,
        outage.lost_generation_mw,
        *msgspec.structs.astuple(outage.indices),
    )


def swept(study, rows):
    return {
        case: each for cases, some, _ in study.solve(rows) for case, each in zip(cases, some, strict=True)
    }


@pytest.mark.parametrize("seed", range(8))
def test_a_batch_gives_what_full_newton_does(seed, monkeypatch):
    warm_up()
    random = np.random.default_rng(seed)
    settings = changed(
        Settings(), reactive_limits=seed % 4 > 0, distributed_slack=seed % 2 == 1, ratings="emergency"
    )
    study = GridStudy(load_grid(random_net(random)), settings)
    intact = study.at()
    items = [study.criteria.item_index[each] for each in intact.in_service(["lines", "generators"])]
    for rows in (np.array(items)[:, None], random.choice(items, (20, 2))):
        batched = swept(intact, rows)
        with monkeypatch.context() as patch:
            patch.setattr(intact.flow, "_fast", None)
            singly = swept(intact, rows)
        for case, expected in singly.items():
            assert batched[case].status == expected.status, rows[case]
            assert figures(batched[case]) == pytest.approx(figures(expected), abs=0.01), rows[case]
