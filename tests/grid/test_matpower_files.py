import numpy as np
import pandapower as pp
import pytest
import scipy.io

from spanwatch.errors import InputError
from spanwatch.grid import GridState, apply_state, infer_substations, load_grid
from spanwatch.grid.solver import Model, PowerFlow
from spanwatch.settings import PowerFlowSettings

CASE = """function mpc = four
% It's a comment, with mpc.bus = [ in it.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	10	3	0	0	0	0	1	1	0	220	1	1.1	0.9;
	20	1	50	10	0	0	1	1	0	220	1	1.1	0.9;  % the town
	30	1	20	5	0	0	1	1	0	110	1	1.1	0.9;
	40	2	0	0	0	0	1	1	0	220	1	1.1	0.9;
];
mpc.gen = [
	10	0	0	Inf	-Inf	1.02	100	1	200	0;
	40	30	0	50	-50	1.01	100	1	60	0;
];
mpc.branch = [
	10	20	0.01	0.1	0.02	150	0	0	0	0	1;
	10	20	0.01	0.1	0.02	0	0	0	0	0	1;
	20	30	0	0.05	0	40	0	0	0	0	1;
	20	40	0.01	0.1	0.02	90	0	0	0	0	1;
];
mpc.bus_name = {
	'清水';
	'O''Hare 100%';
	'Town; low';
	'Dam';
};
"""
TRANSFORMER = "20\t30\t0\t0.05\t0\t40\t0\t0\t0\t0"


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "case.m").write_bytes(text.encode(encoding))
    return load_grid(tmp_path / "case.m")


def solved(grid):
    net = apply_state(grid, GridState())
    pp.runpp(net, numba=False)
    return net


def voltages(grid, state=None, **settings):
    flow = PowerFlow(Model(grid, PowerFlowSettings(**settings)), state or GridState())
    return flow.base.voltage_pu[flow.network.topology.bus_node]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return load(tmp_path_factory.mktemp("clean"), CASE)


def test_numbers_names_and_ratings(clean):
    assert [clean.bus_of(text) for text in ("10", "o'hare  100%", " 30.0 ", "bus:39")] == [9, 19, 29, 39]
    assert [(line.name, line.rated, line.length_km) for line in clean.lines] == [
        ("清水 - O'Hare 100% #1", True, None),
        ("清水 - O'Hare 100% #2", False, None),
        ("O'Hare 100% - Dam", True, None),
    ]
    assert clean.unrated == {"line:1"}
    assert np.isnan(clean.net.line.max_i_ka[1])
    assert clean.impedance_ratings_mva == {0: 40}
    assert infer_substations(clean) == {9: "清水", 19: "O'Hare 100%", 29: "O'Hare 100%", 39: "Dam"}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CASE, "utf-8-sig"),
        (CASE.replace("\n", "\r\n"), "utf-16"),
        (CASE.replace("\n", "\r"), "gbk"),
        (CASE.replace("0.1\t", "0.1, ").replace("0.9;", "0.9"), "utf-8"),
        (CASE.replace("\t220\t", "\t220 ... goes on\n\t"), "utf-8"),
        (CASE.replace("mpc.", "grid.") + "%{\ngrid.baseMVA = 1;\n%}\n", "utf-8"),
        (CASE + "mpc = toggle_dcline(mpc, 'on');", "utf-8"),
    ],
    ids=["bom", "utf16-crlf", "gbk-cr", "commas", "continued", "block-comment", "toggle"],
)
def test_however_it_was_saved(clean, tmp_path, text, encoding):
    assert load(tmp_path, text, encoding).fingerprint == clean.fingerprint


def test_a_stray_byte_in_a_comment_spoils_no_name(clean, tmp_path):
    (tmp_path / "case.m").write_bytes(CASE.encode() + b"% \xe9\n")
    assert load_grid(tmp_path / "case.m").fingerprint == clean.fingerprint


def test_a_western_code_page_is_read_and_noted(tmp_path):
    grid = load(tmp_path, CASE.replace("清水", "Créteil"), "cp1252")
    assert grid.name_of("bus:9") == "Créteil"
    assert "Windows-1252" in grid.notes[0]


@pytest.mark.parametrize("struct_name", ["mpc", "winter", None])
def test_mat_files(tmp_path, struct_name):
    case = {
        "baseMVA": 100,
        "bus": [
            [1, 3, 0, 0, 0, 0, 1, 1, 0, 220, 1, 1.1, 0.9],
            [2, 1, 50, 0, 0, 0, 1, 1, 0, 220, 1, 1.1, 0.9],
        ],
        "gen": np.array([[1, 0, 0, 99, 0, 1, 100, 1, 200, 0]], dtype=np.uint8),
        "branch": [[1, 2, 0.01, 0.1, 0, 150, 0, 0, 0, 0, 1]],
        "bus_name": np.array([["North"], ["South"]], dtype=object),
    }
    scipy.io.savemat(tmp_path / "case.mat", {struct_name: case} if struct_name else case)
    grid = load_grid(tmp_path / "case.mat")
    assert [line.name for line in grid.lines] == ["North-South"]
    assert grid.net.line.x_ohm_per_km[0] == pytest.approx(0.1 * 220**2 / 100)


def test_a_dc_line_carries_its_power(tmp_path):
    grid = load(tmp_path, CASE + "mpc.dcline = [10 40 1 25 0 0 0 1 1 0 99 -9 9 -9 9 1 0.02];")
    assert -solved(grid).res_line.p_to_mw[2] == pytest.approx(-(30 + 25 - 1 - 0.02 * 25))


def test_a_slack_bus_whose_first_generator_is_off_still_has_a_slack(tmp_path):
    grid = load(tmp_path, CASE.replace("mpc.gen = [", "mpc.gen = [10 0 0 9 -9 1 100 0 50 0;"))
    assert grid.net.ext_grid[["in_service", "max_p_mw"]].to_numpy().tolist() == [[True, 200]]


def test_a_running_unit_holds_the_voltage_though_the_first_is_off_and_both_keep_their_ids(tmp_path):
    grid = load(tmp_path, CASE.replace("mpc.gen = [", "mpc.gen = [40 5 0 9 -9 1.05 100 0 50 0;"))
    assert (grid.net.gen.p_mw.tolist(), grid.net.sgen.p_mw.tolist()) == ([5], [30])
    assert solved(grid).res_bus.vm_pu[39] == pytest.approx(1.01)
    assert abs(voltages(grid)[3]) == pytest.approx(1.01)


@pytest.mark.parametrize("fast", [True, False])
def test_units_at_a_bus_have_the_sum_of_their_limits(tmp_path, fast):
    weak = CASE.replace("50\t-50\t1.01", "1\t-1\t1.03")
    assert abs(voltages(load(tmp_path, weak), reactive_limits=True, fast=fast)[3]) < 1.02
    helped = weak.replace("60\t0;", "60\t0; 40 0 0 90 -90 1.03 100 1 50 0;")
    assert abs(voltages(load(tmp_path, helped), reactive_limits=True, fast=fast)[3]) == pytest.approx(1.03)


@pytest.mark.parametrize("fast", [True, False])
@pytest.mark.parametrize("ends", [(20, 30), (30, 20)])
def test_a_transformer_obeys_matpowers_branch_equations_from_either_side(tmp_path, ends, fast):
    """Equation 3.1 of the MATPOWER manual, with a tap, a shift and charging."""
    row = f"{ends[0]} {ends[1]} 0.002 0.05 0.3 40 0 0 1.05 4"
    voltage = voltages(load(tmp_path, CASE.replace(TRANSFORMER, row)), fast=fast)
    series, tap = 1 / (0.002 + 0.05j), 1.05 * np.exp(1j * np.radians(4))
    matrix = np.array([[(series + 0.15j) / 1.05**2, -series / tap.conj()], [-series / tap, series + 0.15j]])
    at_ends = voltage[[end // 10 - 1 for end in ends]]
    assert (100 * at_ends * (matrix @ at_ends).conj())[ends.index(30)] == pytest.approx(-20 - 5j, abs=1e-4)


@pytest.mark.parametrize("fast", [True, False])
def test_a_transformers_charging_goes_out_with_it(clean, tmp_path, fast):
    grid = load(tmp_path, CASE.replace(TRANSFORMER, "20 30 0 0.05 0.9 40 0 0 1.05 0"))
    without = voltages(clean, GridState(closed={"impedance:0": False}))
    np.testing.assert_allclose(voltages(grid, GridState(closed={"trafo:0": False}), fast=fast), without)


def test_rate_b_is_the_emergency_rating(tmp_path):
    net = load(
        tmp_path, CASE.replace("150\t0", "150\t210").replace("\t40\t0\t0\t0\t0\t1", " 40 50 0 0 0 1")
    ).net
    np.testing.assert_allclose(net.line.emergency_ratio, [1.4, np.nan, np.nan])
    assert net.impedance.emergency_ratio[0] == 1.25


def test_the_first_pv_bus_takes_over_from_a_reference_bus_with_no_generator(tmp_path):
    grid = load(tmp_path, CASE.replace("1.02\t100\t1", "1.02\t100\t0"))
    assert "first PV bus, 40," in grid.notes[0]
    assert solved(grid).res_gen.p_mw[0] == pytest.approx(70, abs=1)


def test_a_line_to_an_isolated_bus_is_out(tmp_path):
    assert not load(tmp_path, CASE.replace("\t40\t2\t", "\t40\t4\t")).net.line.in_service[2]


def test_a_transformer_that_is_switched_off_feeds_nothing(tmp_path):
    grid = load(tmp_path, CASE.replace("40\t0\t0\t0\t0\t1;", "40\t0\t0\t0\t0\t0;"))
    assert np.isnan(solved(grid).res_bus.vm_pu[29])


def test_a_phase_shift_delays_the_second_bus_whichever_has_the_higher_voltage(tmp_path):
    def angle_deg(branch):
        text = CASE.replace(TRANSFORMER, branch)
        return solved(load(tmp_path, text)).res_bus.va_degree[29]

    unshifted = angle_deg("20 30 0 0.05 0 40 0 0 1 0")
    assert angle_deg("20 30 0 0.05 0 40 0 0 1 10") == pytest.approx(unshifted - 10)
    assert angle_deg("30 20 0 0.05 0 40 0 0 1 10") == pytest.approx(unshifted + 10)


def test_an_infinite_rating_is_no_rating(tmp_path):
    assert "impedance:0" in load(tmp_path, CASE.replace("\t0\t40\t", "\t0\tInf\t")).unrated


def test_buses_with_no_base_voltage_solve_to_the_same_per_unit_voltages(clean, tmp_path):
    grid = load(tmp_path, CASE.replace("\t220\t", "\t0\t").replace("\t110\t", "\t0\t"))
    np.testing.assert_allclose(solved(grid).res_bus.vm_pu, solved(clean).res_bus.vm_pu)
    assert "no baseKV" in grid.notes[0]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (
            CASE + "mpc.branch(:, [3 4]) = mpc.branch(:, [3 4]) / 16;",
            "line 27: MATLAB code changes mpc.branch",
        ),
        (CASE + "for k = 1:4, mpc.bus(k, 3) = 9; end", "line 27: MATLAB code changes mpc.bus"),
        (CASE + "mpc.bus(mpc.bus(:, 2) == 1, 3) = 9;", "line 27: MATLAB code changes mpc.bus"),
        (CASE + "mpc = scale_load(2, mpc);", "line 27: MATLAB code changes mpc,"),
        (CASE.replace("];\nmpc.gen", "] / 1000;\nmpc.gen"), "line 5: MATLAB code computes mpc.bus"),
        (CASE.replace("\t50\t10\t", "\t50,5\t10\t"), "line 7: this row of mpc.bus has 14 values"),
        (CASE.replace("\t150\t", "\tlots\t"), "line 16: 'lots' in mpc.branch"),
        (CASE.replace("20\t40\t", "20\t41\t"), "mpc.branch, row 4: bus 41 is not in mpc.bus"),
        (CASE.replace("\t30\t1\t20", "\t20\t1\t20"), "mpc.bus, row 3: bus 20 needs"),
        (CASE.replace("\t100\t1\t", "\t100\t0\t"), "no slack"),
        (CASE[: CASE.index("\t20\t40")], "cut short"),
        ("disp('hello')", "no mpc.baseMVA, mpc.bus"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_a_bad_case_is_refused_with_its_place(tmp_path, text, complaint):
    with pytest.raises(InputError, match=f"case.m: .*{complaint}"):
        load(tmp_path, text)


def test_charged_transformers_may_share_a_bus(tmp_path):
    one, half = "20 30 0 0.05 0.2 40 0 0 1.05 0", "20 30 0 0.1 0.1 40 0 0 1.05 0"
    single = load(tmp_path, CASE.replace(TRANSFORMER, one))
    pair = load(tmp_path, CASE.replace(TRANSFORMER, f"{half} 1;\n{half}"))
    assert pair.net.shunt.vn_kv.tolist() == [220, 110, 220, 110]
    assert voltages(pair) == pytest.approx(voltages(single))


@pytest.mark.parametrize("rates", ["0 150 170", "0 0 150"])
def test_a_branch_with_no_rate_a_is_held_to_its_next(clean, tmp_path, rates):
    grid = load(tmp_path, CASE.replace("150\t0\t0", rates))
    assert grid.net.line.max_i_ka[0] == clean.net.line.max_i_ka[0]
    assert any("no first rating" in note and "10-20" in note for note in grid.notes)
