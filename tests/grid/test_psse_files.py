import math

import numpy as np
import pytest

from spanwatch.errors import InputError
from spanwatch.grid import GridState, load_grid
from tests.support.data import shared_file
from tests.support.readings import assert_same_voltages, peer_voltages_pu, solve, voltages_pu

SECTIONS = (
    *(
        "bus",
        "load",
        "fixed",
        "machine",
        "branch",
        "device",
        "transformer",
        "area",
        "dc",
        "vsc",
        "correction",
    ),
    *("multi_terminal", "multi_section", "zone", "transfer", "owner", "facts", "switched", "gne", "motor"),
    "substation",
)
BUSES = """1,'NORTH',230,3,1,1,1,1.02,0
2,'SOUTH',230,1,1,1,1,1.0,-3
3,'TOWN',115,1,1,1,1,0.98,-6
4,'DAM',13.8,2,1,1,1,1.01,-2"""


def ratings(version, normal=0, emergency=0):
    return f"{normal},{emergency}" + ",0" * (1 if version < 34 else 10)


def branch(version, ends, circuit="1", values="0.01,0.08,0.1", shunts="0,0,0,0"):
    return (
        f"{ends},'{circuit}',{values}," + "''," * (version >= 34) + f"{ratings(version, 200, 250)},{shunts},1"
    )


def winding(version, start, table=0):
    return (
        f"{start},{ratings(version, 150, 180)},0,0," + "0," * (version >= 35) + f"1.1,0.9,1.1,0.9,33,{table}"
    )


def machine(version, bus, mw, vs, regulated=0, limits="80,-80"):
    return (
        f"{bus},'1',{mw},0,{limits},{vs},{regulated}," + "0," * (version >= 35) + "100,0,1,0,0,1,1,100,300,0"
    )


def raw(version=33, **changes):
    """Two circuits to a three-winding transformer, with a town and a dam behind it."""
    records = {
        "bus": BUSES,
        "load": "3,'1',1,1,1,120,30",
        "fixed": "3,'1',1,0.5,10",
        "machine": machine(version, 1, 80, 1.02) + "\n" + machine(version, 4, 40, 1.01),
        "branch": branch(version, "1,2") + "\n" + branch(version, "1,-2", "2", shunts="0,-0.2,0.001,0"),
        "transformer": "\n".join(
            [
                "3,2,4,'1',1,1,1,0.001,-0.01,2,'AUTO',1",
                "0.002,0.08,100,0.004,0.2,100,0.003,0.11,100,1,0",
                *(winding(version, start) for start in ("1.025,0,0", "0.98,0,0", "1,0,-30")),
            ]
        ),
        "switched": "2,"
        + "'1'," * (version >= 35)
        + "1,0,1,1.05,0.95,0,"
        + "0," * (version >= 35)
        + "100,'',15,"
        + "1," * (version >= 35)
        + "1,15",
    } | changes
    absent = {"device": 34, "motor": 33, "substation": 34}
    lines = [f"0, 100.0, {version}, 0, 0, 60.0 / a comment", "It's a title", "", *["0"] * (version >= 34)]
    for section in SECTIONS:
        if version >= absent.get(section, 0):
            lines += [*filter(None, [records.get(section)]), f"0 / END OF {section.upper()} DATA"]
    return "\n".join([*lines, "Q", ""])


def load(tmp_path, text):
    (tmp_path / "case.raw").write_text(text)
    return load_grid(tmp_path / "case.raw")


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return load(tmp_path_factory.mktemp("plain"), raw())


@pytest.mark.parametrize("version", [32, 33, 34, 35])
def test_every_version_gives_openloadflows_voltages_and_the_ratings(tmp_path, version):
    # PowSyBl reads no version 34.
    (tmp_path / "peer.raw").write_text(raw(33 if version == 34 else version).replace("1,-2", "1,2"))
    grid = load(tmp_path, raw(version))
    assert_same_voltages(grid, peer_voltages_pu(tmp_path / "peer.raw"), "B")
    assert grid.net.line.max_i_ka.tolist() == pytest.approx([200 / 230 / math.sqrt(3)] * 2)
    assert [*grid.net.line.emergency_ratio, *grid.net.trafo3w.emergency_ratio] == pytest.approx(
        [1.25, 1.25, 1.2]
    )
    assert grid.net.gen.max_p_mw.tolist() == [300]


def test_numbers_and_names(plain):
    assert plain.bus_of("3") == plain.bus_of("town") == 3
    assert [line.name for line in plain.lines] == ["NORTH-SOUTH #1", "NORTH-SOUTH #2"]
    assert plain.resolve("AUTO") == "trafo3w:0"
    assert plain.buses_of("trafo3w:0") == (2, 3, 4)


def test_an_element_answers_to_its_buses_and_circuit(plain):
    assert plain.resolve("1-2-2") == "line:1"


def test_a_bus_has_its_own_voltage_limits_and_may_have_an_apostrophe(tmp_path):
    grid = load(tmp_path, raw(bus=BUSES.replace("TOWN", "O'HARE").replace("-6", "-6,1.05,0.97,1.1,0.9")))
    assert grid.net.bus.loc[grid.bus_of("O'Hare"), ["min_vm_pu", "max_vm_pu"]].tolist() == [0.97, 1.05]


@pytest.mark.parametrize("fast", [True, False])
def test_a_lines_reactor_goes_out_with_it(plain, tmp_path, fast):
    without = load(tmp_path, raw(branch=branch(33, "1,2")))
    assert voltages_pu(plain, GridState(closed={"line:1": False}), fast=fast) == pytest.approx(
        voltages_pu(without)
    )


def with_two_windings(codes, magnetising, impedance, first, second, table=0, version=33, **changes):
    extra = [f"2,3,0,'2',{codes},{magnetising},2,'',1", impedance, winding(version, first, table), second]
    return raw(version, **changes).replace(
        "0 / END OF TRANSFORMER", "\n".join([*extra, "0 / END OF TRANSFORMER"])
    )


@pytest.mark.parametrize(
    "form",
    [
        ("1,1,1", "0.002,-0.02", "0.004,0.1,100", "1.03,0,5", "0.98,0"),
        ("2,2,2", "90000,0.01", "0.006,0.15,150", "236,220,-4", "117,110"),
        ("3,3,1", "0,0", "450000,0.12,150", "1.02,236,0", "1,110"),
    ],
)
def test_each_code_for_windings_impedance_and_magnetising_gives_openloadflows_voltages(tmp_path, form):
    grid = load(tmp_path, with_two_windings(*form).replace("1,-2", "1,2"))
    assert_same_voltages(grid, peer_voltages_pu(tmp_path / "case.raw"), "B")


@pytest.mark.parametrize(
    ("version", "table"),
    [
        (33, "7,0.9,0.8,1.1,1.2"),
        (35, "7,0.9,0.8,0,1.1,1.2,0,0,0,0"),
        (
            35,
            "7"
            + "".join(f",{tap},{2 * tap - 1},0" for tap in (0.8, 0.85, 0.9, 0.95, 1, 1.02))
            + "\n1.1,1.2,0,0,0,0",
        ),
    ],
)
def test_an_impedance_follows_its_correction_table(tmp_path, version, table):
    corrected = with_two_windings("1,1,1", "0,0", "0,0.1", "1.05,0,0", "1", 7, version, correction=table)
    by_hand = with_two_windings("1,1,1", "0,0", "0,0.11", "1.05,0,0", "1")
    assert voltages_pu(load(tmp_path, corrected)) == pytest.approx(voltages_pu(load(tmp_path, by_hand)))


@pytest.mark.parametrize(
    ("version", "start", "table", "by_hand"),
    [
        (32, "1,0,15", "7,-30,1.4,0,1,30,1.4", "0,0.12"),
        (33, "1.2,0,0", "7,0.9,0.8,1.1,1.2", "0,0.12"),
        (34, "1.05,0,0", "7,0.9,0.8,0,1.1,1.2,-0.2,0,0,0", "0.015,0.11"),
    ],
    ids=["by angle", "beyond the last point", "complex"],
)
def test_a_correction_is_the_factor_worked_out_by_hand(tmp_path, version, start, table, by_hand):
    corrected = with_two_windings("1,1,1", "0,0", "0,0.1", start, "1", 7, version, correction=table)
    expected = with_two_windings("1,1,1", "0,0", by_hand, start, "1")
    assert voltages_pu(load(tmp_path, corrected)) == pytest.approx(voltages_pu(load(tmp_path, expected)))


def test_a_correction_of_one_of_three_windings_scales_its_arm_of_the_star(tmp_path):
    """The second arm is 0.0015 + 0.085j and its factor 1.5, so both of its pairs grow by half of it."""
    corrected = raw(correction="7,0.9,1.1,1.1,2.1").replace(
        winding(33, "0.98,0,0"), winding(33, "0.98,0,0", 7)
    )
    by_hand = raw().replace("0.002,0.08,100,0.004,0.2,", "0.00275,0.1225,100,0.00475,0.2425,")
    assert voltages_pu(load(tmp_path, corrected)) == pytest.approx(voltages_pu(load(tmp_path, by_hand)))


@pytest.mark.parametrize("version", [32, 34])
def test_loads_of_constant_current_and_admittance_give_the_voltage_worked_out_by_hand(tmp_path, version):
    """A negative YQ is inductive, as a positive QL or IQ is."""
    far_pu = 1 + 0j
    for _ in range(50):
        drawn_pu = (0.5 + 0.1j) + (0.3 + 0.05j) * abs(far_pu) + (0.4 + 0.15j) * abs(far_pu) ** 2
        far_pu = 1 - (0.01 + 0.08j) * (drawn_pu / far_pu).conjugate()
    text = raw(
        version,
        bus=f"1,'NORTH',230,3\n2,'SOUTH',230,1,1,1,1,{abs(far_pu)},{np.angle(far_pu, deg=True)}",
        load="2,'1',1,1,1,50,10,30,5,40,-15",
        machine=machine(version, 1, 80, 1),
        branch=branch(version, "1,2", values="0.01,0.08,0"),
        **dict.fromkeys(["fixed", "transformer", "switched"]),
    )
    assert voltages_pu(load(tmp_path, text))[2] == pytest.approx(far_pu, abs=1e-7)


def test_a_winding_that_is_out_feeds_nothing(tmp_path):
    grid = load(tmp_path, raw().replace("'AUTO',1", "'AUTO',3"))
    assert solve(grid).base.bus_supplied.tolist() == [True, True, True, False]


def test_a_load_that_depends_on_voltage_draws_what_it_does_at_the_stored_voltage(tmp_path):
    grid = load(tmp_path, raw(load="3,'1',1,1,1,50,10,30,5,40,-15"))
    expected = [50 + 30 * 0.98 + 40 * 0.98**2, 10 + 5 * 0.98 + 15 * 0.98**2]
    assert grid.net.load.loc[0, ["p_mw", "q_mvar"]].tolist() == pytest.approx(expected)
    assert any("taken as constant power" in note for note in grid.notes)


@pytest.mark.parametrize(
    "text",
    [
        raw(33, bus=BUSES + "\n5,'BAY',115", load="5,'1',1,1,1,120,30").replace(
            "0 / END OF BRANCH", branch(33, "3,5", "@1", "0,0.0001,0") + "\n0 / END OF BRANCH"
        ),
        raw(
            35,
            bus=BUSES + "\n5,'BAY',115",
            load="5,'1',1,1,1,120,30",
            device=f"3,5,'1',0.0001,{ratings(35, 0, 90)},1,1,1,2",
        ),
    ],
)
def test_a_breaker_is_a_switch(plain, tmp_path, text):
    grid = load(tmp_path, text)
    assert (grid.net.switch.type.tolist(), len(grid.lines)) == (["CB"], 2)
    assert voltages_pu(grid)[5] == pytest.approx(voltages_pu(plain)[3])
    assert solve(grid, GridState(closed={"switch:0": False})).base.lost_load_mw == 120
    assert grid.omissions == ("The ratings of switches are not watched: TOWN-BAY.",)


def test_opening_a_substations_breaker_opens_what_stands_behind_it():
    grid = load_grid(shared_file("grids/IEEE_14_bus_nodeBreaker_rev35.raw"))
    assert grid.substations[grid.bus_of("2")] == "STATION 5"
    opened = GridState(closed={grid.resolve("STATION 5 Sw-Load1"): False})
    assert solve(grid, opened).base.lost_load_mw == pytest.approx(21.7)
    opened = GridState(closed={grid.resolve("STATION 1 Sw-BranchToBus5"): False})
    assert solve(grid, opened).base.flow(grid.resolve("Bus 1 - Bus 5"))[0] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(("order", "current_ka"), [("1,10,-50,250,0,0", 0.2), ("2,10,200,252,0,10", 0.2)])
def test_a_dc_line_sends_its_order_and_loses_its_current_squared(tmp_path, order, current_ka):
    converters = [f"{bus},1,20,15,0,5,{kv},{210 / kv}" for bus, kv in ((1, 230), (3, 115))]
    grid = load(tmp_path, raw(dc="\n".join([f"'LINK',{order}", *converters])))
    link = grid.net.dcline.iloc[0]
    assert (link.from_bus, link.to_bus) == (1, 3)
    assert (link.p_mw, link.loss_mw) == pytest.approx((50 + 10 * current_ka**2, 10 * current_ka**2))
    assert 0.3 < link.q_to_mvar / 50 < 0.6
    # The inverter holds no voltage, so it is a load of less MW and more Mvar. The rectifier is at the slack.
    as_load = load(tmp_path, raw(load=f"3,'1',1,1,1,70,{30 + link.q_to_mvar}"))
    for fast in (True, False):
        assert voltages_pu(grid, fast=fast) == pytest.approx(voltages_pu(as_load))


def test_a_vsc_line_may_give_the_mw_of_both_converters(tmp_path):
    link = "'LINK',1,1\n1,2,2,-50,1\n3,2,2,{},1"
    as_load = load(tmp_path, raw(load="3,'1',1,1,1,72,30"))
    assert voltages_pu(load(tmp_path, raw(vsc=link.format(48)))) == pytest.approx(voltages_pu(as_load))
    with pytest.raises(InputError, match="feed more MW than they draw"):
        load(tmp_path, raw(vsc=link.format(60)))


@pytest.mark.parametrize("name", ["ST JAMES' RD", "KING'S' ", "A'1", "O'HARE/1, A", "UNIT 'A' ", "JAMES'"])
def test_a_name_may_hold_apostrophes_anywhere(plain, tmp_path, name):
    grid = load(tmp_path, raw().replace("TOWN", name).replace("0.98,-6", "0.98,-6 / the towns'"))
    assert grid.bus_of(name.strip()) == 3
    assert voltages_pu(grid) == pytest.approx(voltages_pu(plain))


@pytest.mark.parametrize(
    ("version", "rates", "note"),
    [
        (33, "0,200,300", "no first rating"),
        (33, "0,0,200", "no first rating"),
        (33, "200,0,300", "no second rating"),
        (33, "200,200,300", "after the second are not used, on 3 branches"),
        (35, "0,0,0,0,300,0,0,0,0,0,0,200", "no first rating"),
    ],
)
def test_a_missing_rating_leaves_no_branch_unrated_and_is_noted(tmp_path, version, rates, note):
    text = raw(version).replace(ratings(version, 200, 250), rates).replace(ratings(version, 150, 180), rates)
    grid = load(tmp_path, text)
    assert grid.net.line.max_i_ka.tolist() == pytest.approx([200 / 230 / math.sqrt(3)] * 2)
    assert grid.net.trafo3w.sn_lv_mva.tolist() == pytest.approx([200])
    assert grid.net.line.emergency_ratio.isna().all()
    assert any(note in each for each in grid.notes)


def test_what_is_not_modelled_is_named(tmp_path):
    grid = load(
        tmp_path,
        raw(
            multi_terminal="'STAR',1,1,1,1\n1,4\n1,1\n1,2",
            facts="'UPFC',1,2,1\n'STATCOM',2,0,1,0,0,1.005,50",
            gne="'BOX','MODEL',1,2,12,0,0\n1,1,1\n1,2,3,4,5,6,7,8,9,10\n0,0",
            motor="3,'1',1,1,2,1,1,1,1,1,10,0,2,4",
        ),
    )
    for name in ("STAR", "UPFC", "BOX", "1 induction machine"):
        assert any(name in omission for omission in grid.omissions), name
    assert abs(voltages_pu(grid)[2]) == pytest.approx(1.005)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: "\ufeff" + text.replace(",", " , "),
        lambda text: text.replace(",", "  ").replace("'AUTO'", '"AUTO"'),
        lambda text: text.replace(
            "3,'1',1,1,1,120,30", "@! a heading\n'TOWN    115.00',,,,,1.2D2,30 / it's the town"
        ),
        lambda text: text[: text.index("0 / END OF GNE")] + "Q",
    ],
)
def test_other_ways_to_write_it_give_the_same_grid(plain, tmp_path, change):
    assert load(tmp_path, change(raw())).fingerprint == plain.fingerprint


def test_a_file_that_is_cut_short_at_any_line_is_refused(tmp_path):
    lines = raw(35).splitlines()
    for count in range(1, len(lines) - 1):
        with pytest.raises(InputError, match=r"line \d+: the file ends within .* cut short"):
            load(tmp_path, "\n".join(lines[:count]))
    older = raw(33).splitlines()[:-2]
    assert "no closing Q and no induction machine data" in load(tmp_path, "\n".join(older)).omissions[0]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (raw().replace(" 33,", " 30,"), "line 1: .*version 30, .* save the case as RAW in version 32 to 35"),
        (raw().replace("120,30", "12O,30"), "line 9, load record: PL is '12O', not a number"),
        (raw(load="9,'1',1,1,1,120,30"), "line 9, load record: bus 9 is not in the bus data"),
        (raw(bus=BUSES + "\n4,'TWIN',230"), "line 8, bus record: bus 4 needs a number of its own"),
        (raw().replace("3,2,4,'1',1,1", "3,2,4,'1',1,7"), "transformer record: CZ is 7"),
        ("bus,lat,lon", "not the first record of a PSS/E RAW file"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_is_refused_with_its_record(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        load(tmp_path, text)


def test_a_saved_case_is_refused_with_the_way_to_convert_it(tmp_path):
    (tmp_path / "case.sav").write_bytes(np.arange(99).tobytes())
    with pytest.raises(InputError, match="save this one as RAW"):
        load_grid(tmp_path / "case.sav")
