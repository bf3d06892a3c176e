import pytest

from spanwatch.errors import InputError
from spanwatch.grid import load_grid
from tests.support.readings import assert_same_voltages, peer_voltages_pu, solve

CASE = """##C 2007.05.01
A ring with a tap changer and a phase shifter.
##N
##ZFR
FALPHA11 Alpha        0 3 400.00 0.00000 0.00000 -300.00 0.00000 0.00000 -900.00 900.000 -900.00
FBETA 11 Beta         0 0        100.000 20.0000 0.00000 0.00000
FBETA 12 Beta 2       0 0        0.00000 0.00000 0.00000 0.00000
FBETA 21 Beta low     0 0        150.000 30.0000 0.00000 0.00000
FGAMMA21 Gamma        0 2 228.00 90.0000 10.0000 -40.000 0.00000 0.00000 -100.00 200.000 -200.00
FALPHA21 Alpha low    0 0        0.00000 0.00000 0.00000 0.00000
##L
FALPHA11 FBETA 11 1 0 2.0000 25.000 300.0000   1500 North
FALPHA11 FBETA 11 2 8 2.0000 25.000 300.0000   1500 Spare
FBETA 11 FBETA 12 1 2 0.0000 0.0000 0.000000
FBETA 21 FGAMMA21 1 0 3.0000 20.000 100.0000    800
FALPHA21 FGAMMA21 1 1 4.0000 30.000 0.000000    600
##T
FBETA 21 FBETA 12 1 0 225.0 400.0 500.0 0.2000 12.000 -5.00000 1.0000   1200 Tapped
FALPHA21 FALPHA11 1 0 225.0 400.0 500.0 0.2000 14.000 0.000000 0.0000   1200 Shifter
##R
FBETA 21 FBETA 12 1 1.250 10  -3
FALPHA21 FALPHA11 1                    1.000 60.00 16   5       ASYM
"""


def load(tmp_path, text):
    (tmp_path / "case.uct").write_text(text)
    return load_grid(tmp_path / "case.uct")


@pytest.mark.parametrize("shifter", ["60.00 16   5       ASYM", "90.00 16  -5       SYMM"])
def test_taps_and_shifts_give_openloadflows_voltages(tmp_path, shifter):
    grid = load(tmp_path, CASE.replace("60.00 16   5       ASYM", shifter))
    assert_same_voltages(grid, peer_voltages_pu(tmp_path / "case.uct"), tolerance_pu=1e-4)


def test_statuses_names_and_limits(tmp_path):
    grid = load(tmp_path, CASE)
    assert [line.name for line in grid.lines] == ["North", "Spare", "Beta low - Gamma"]
    assert grid.net.line.in_service.tolist() == [True, False, True]
    assert (len(grid.net.switch), len(grid.net.impedance)) == (1, 1)
    assert grid.net.gen.loc[1, ["p_mw", "max_p_mw", "min_q_mvar"]].tolist() == [40, 100, -200]
    assert grid.bus_of("FGAMMA21") == grid.bus_of("Gamma")
    base = solve(grid).base
    assert base.loading_pct[0] == pytest.approx(100 * base.current_a[0] / 1500)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (CASE[: CASE.index("##L")], "line 10: the file ends with its nodes, so it is cut short"),
        (CASE[: CASE.index("25.000")], "line 12, line record: B, in columns 37 to 44, is missing"),
        (CASE.replace("2.0000 25", "2,0000 25"), "line 12, line record: R, in columns 23 to 28, is '2,0000'"),
        (CASE.replace("FBETA 21 FGAMMA21", "FBETA 21 FDELTA21"), "line 15, .*no node 'FDELTA21'"),
        (CASE[: CASE.index("FBETA 21 FGAMMA21")], "line 14: .* no branch to FBETA 21, .* seems cut short"),
        ("bus,lat,lon", "no ##N block"),
    ],
)
def test_a_bad_file_is_refused_with_its_record(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        load(tmp_path, text)


def test_a_file_cut_within_a_regulation_record_is_refused_or_warned_of(tmp_path):
    whole = load(tmp_path, CASE.rstrip())
    assert not whole.omissions
    start, taps_end = CASE.index("##R") + 4, CASE.index("10  -3") + 6
    for end in range(start + 1, len(CASE) - 1):
        if end == taps_end:  # A whole record, which might have gone on with an angle regulation.
            assert "Copy it again if it is cut short" in load(tmp_path, CASE[:end]).omissions[0]
        elif CASE[end - 1] != "\n":
            with pytest.raises(InputError, match=r"line 2[12], regulation record: .* cut short"):
                load(tmp_path, CASE[:end])


def test_a_limit_that_is_cut_in_two_is_not_read_as_a_lower_one(tmp_path):
    with pytest.raises(
        InputError, match=r"line 19, transformer record: the file ends within the current limit"
    ):
        load(tmp_path, CASE[: CASE.index("00 Shifter")])


def test_a_couplers_limit_and_a_stray_regulation_are_named(tmp_path):
    text = CASE.replace("0.0000 0.0000 0.000000\n", "0.0000 0.0000 0.000000    100 Coupler\n")
    assert load(tmp_path, text + "FBETA 21 FBETA 12 2 1.250 10  -3\n").omissions == (
        "##R records that match no transformer are left out: line 23.",
        "The ratings of switches are not watched: Coupler.",
    )
