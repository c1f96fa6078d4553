import json

import numpy as np
import pandas as pd
import pytest

from skfcprog.analysis import Settings, analyse_cells, analyse_stack, health_indicator
from skfcprog.cli import main
from skfcprog.datasets import make_cells, make_service_stack, make_stack
from skfcprog.io import LogError, cell_columns, read_log
from skfcprog.report import Prognosis

TIME = np.arange(601.0)


def stack(extra_rates=(), n_cells=10, sign=1):
    """Cells at 0.7 V - 50 µV/h. The first ones lose `extra_rates` more, in µV/h."""
    rng = np.random.default_rng(0)
    rates = 50 + np.pad(np.array(extra_rates, dtype=float), (0, n_cells - len(extra_rates)))
    cells = (1.25 - sign * 0.55) - sign * 1e-6 * TIME[:, None] * rates
    cells += rng.normal(0, 5e-4, cells.shape)
    log = pd.DataFrame(cells, columns=[f"U{k + 1}" for k in range(n_cells)])
    return log.assign(time=TIME, voltage=cells.sum(axis=1), current=70.0)


def cells_of(log, threshold="10%"):
    return analyse_cells(health_indicator(log, Settings(threshold)))


def codes(analysis):
    return [caution.code for caution in analysis.cautions]


@pytest.mark.parametrize(
    "form",
    [
        "U{}",
        "Cell {}",
        "CV{:02}",
        "V_cell_{}",
        "cell[{}]",
        "FC.CVM.Cell{}",
        "C{} (V)",
        "Cell {} voltage [mV]",
    ],
)
def test_cells_are_known_by_their_usual_names_and_add_up_to_the_stack(form, tmp_path):
    names, log = [form.format(k) for k in range(1, 11)], stack()
    table = (log.iloc[:, :10] * (1000 if "mV" in form else 1)).set_axis(names, axis=1)
    table.assign(**{"Time (h)": TIME, "T1": 60, "P2": 1.5}).to_csv(
        path := tmp_path / "a.csv", index=False
    )
    assert cell_columns(["T1", "T2", *names[::-1]]) == names
    summed = read_log(path, columns=[], sum_cells=True)
    np.testing.assert_allclose(summed["voltage"], log["voltage"])
    assert list(read_log(path, columns=[])) == ["time"]


def test_a_cell_of_text_is_not_left_out_of_the_sum(tmp_path):
    (path := tmp_path / "a.csv").write_text("time,U1,U2,U3\n0,0.7 V,0.7,0.7\n1,0.6 V,0.7,0.7\n")
    with pytest.raises(LogError, match="'U1' holds text"):
        read_log(path, sum_cells=True)


def test_levels_and_rates_are_each_cells_own():
    table = cells_of(stack([200])).table
    assert table["status"].tolist() == ["weak"] + ["ok"] * 9
    assert table.loc["U1", "voltage"] == pytest.approx(0.7 - 600 * 250e-6, abs=1e-3)
    assert table.loc["U1", "offset"] == pytest.approx(-0.12, abs=1e-3)
    assert table.loc["U1", "relative_rate"] == pytest.approx(-200, abs=5)
    np.testing.assert_allclose(table["rate"], [-250] + [-50] * 9, atol=5)


def test_the_first_cell_ends_the_life():
    found = analyse_stack(stack([200]), Settings("20%", cell_threshold=0.45))
    assert found.rul.median() == pytest.approx(400, rel=0.05)  # 0.25 V at 250 µV/h, less 600 h
    assert found.cell_limit.stack_rul.median() == pytest.approx(1400, rel=0.1)
    assert found.cells.table["first"].idxmax() == "U1"
    answer = Prognosis(found).to_dict()
    assert answer["cell_limit"]["ended_by"] == "cell"
    assert [cell["name"] for cell in answer["cells"]] == [f"U{k + 1}" for k in range(10)]
    assert answer["irreversible_rate"]["per_cell"] == pytest.approx(-70, rel=0.05)


def test_the_stack_ends_it_where_no_cell_is_sooner():
    log = stack()
    found = analyse_stack(log, Settings("10%", cell_threshold=0.45))
    assert found.rul.median() == analyse_stack(log, Settings("10%")).rul.median()
    assert found.cell_limit.probability < 0.02
    assert "own limit comes first" in Prognosis(found).to_text()


def test_twins_share_the_chance_and_many_like_cells_do_not_shorten_the_life():
    first = analyse_stack(stack([200, 200]), Settings("30%", cell_threshold=0.45)).cells.table[
        "first"
    ]
    assert first[:2].min() > 0.2
    assert first[:2].sum() == pytest.approx(1)
    # Were the cells independent, the first of 100 would fail far sooner than the first of 3.
    few, many = (
        analyse_stack(stack(n_cells=n), Settings("30%", cell_threshold=0.65)).rul for n in (3, 100)
    )
    assert many.median() == pytest.approx(few.median(), rel=0.05)
    assert many.median() == pytest.approx(400, rel=0.08)


@pytest.mark.parametrize("hours_ago", [10, 40, 60])
def test_a_knee_of_the_last_days_is_followed(hours_ago):
    log, loss = stack(), 2e-3 * np.maximum(TIME - 600 + hours_ago, 0)
    log = log.assign(U4=log["U4"] - loss, voltage=log["voltage"] - loss)
    found = analyse_stack(log, Settings("20%", cell_threshold=0.45))
    assert found.rul.median() == pytest.approx((0.22 - loss[-1]) / 2.05e-3, rel=0.2)
    assert found.cells.table["rate"]["U4"] == pytest.approx(-2050, rel=0.2)


@pytest.mark.parametrize("hours_ago", [4, 30])
def test_a_cell_that_has_dropped_under_its_limit_ends_a_long_life(hours_ago):
    log = stack().reindex(np.resize(TIME[:100].astype(int), 6000)).assign(time=np.arange(6000.0))
    loss = 0.25 * (log["time"] >= 6000 - hours_ago)
    log = log.assign(U4=log["U4"] - loss, voltage=log["voltage"] - loss).reset_index(drop=True)
    found = analyse_stack(log, Settings("20%", cell_threshold=0.5))
    assert found.rul.median() == 0
    assert found.cells.table["offset"]["U4"] == pytest.approx(-0.25, abs=0.005)


def test_a_floating_channel_is_a_sensor_fault_and_unlogged_cells_are_warned_of():
    log = stack().drop(columns=["U9", "U10"])
    log.loc[400:, "U3"] = np.random.default_rng(0).normal(0.2, 0.02, 201)
    found = analyse_stack(log, Settings("10%", cell_threshold=0.45))
    assert found.rul.median() == pytest.approx(812, rel=0.15)
    assert {"invalid-readings", "unmeasured"} <= set(codes(found))


def test_an_electrolysers_weak_cell_rises():
    found = analyse_stack(stack([200], sign=-1), Settings("+20%", cell_threshold=2.05))
    assert found.cells.weak == ["U1"]
    assert found.rul.median() == pytest.approx(400, rel=0.05)


@pytest.mark.parametrize("reading", [0, 0.02, 9.9e37, np.nan, "frozen"])
@pytest.mark.parametrize("summed", [False, True])
def test_a_dead_channel_is_a_sensor_fault(reading, summed):
    log = stack()
    log.loc[400:, "U3"] = log["U3"][400] if reading == "frozen" else reading
    found = analyse_stack(
        log.drop(columns="voltage") if summed else log, Settings("10%", cell_threshold=0.45)
    )
    assert found.cells.table["status"]["U3"] == "sensor-fault"
    assert "invalid-readings" in codes(found)
    assert "weak-cell" not in codes(found)
    assert found.rul.median() == pytest.approx(812, rel=0.15)


def test_a_cell_that_the_stack_lost_too_has_failed():
    log = stack(n_cells=40)
    log.loc[550:, "voltage"] -= log["U3"]
    log.loc[550:, "U3"] = 0.0
    found = analyse_stack(log, Settings("20%", cell_threshold=0.45))
    assert found.cells.weak == ["U3"]
    assert found.rul.median() == 0


@pytest.mark.parametrize("seed", range(4))
def test_only_a_weak_cell_is_warned_of_under_any_load(seed):
    cycling = make_service_stack(("bench", "vehicle")[seed % 2], 500, random_state=seed)
    cycling = cycling.assign(voltage=cycling["voltage"] / 10)  # 30 of its 300 cells
    for log, n_cells in (make_stack(random_state=seed), 5), (cycling, 30):
        assert cells_of(make_cells(log, n_cells, random_state=seed)).weak == []
        assert cells_of(make_cells(log, n_cells, weak=2, random_state=seed)).weak == ["cell_2"]


def test_fc1s_five_cells_raise_no_warning(data_folder):
    cells = cells_of(read_log(data_folder / "phm2014" / "FC1_half_hourly.csv"))
    assert cells.table["status"].tolist() == ["ok"] * 5
    assert cells.n_cells == 5


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda log: log[["time", "voltage"]], {}, "needs cell voltages"),
        (lambda log: log, {"cell_threshold": 450}, "began at 0.7 V"),
        (lambda log: log, {"cell_threshold": 0.8}, "under that"),
        (lambda log: log * ([2] * 10 + [1, 2, 1]), {}, "spans several cells"),
        (lambda log: log, {"signal": "U1"}, "serves the signal voltage"),
        (lambda log: log.assign(current=50 + 20 * (TIME % 2)), {"threshold": 6}, "at_current"),
    ],
)
def test_a_cell_threshold_that_cannot_be_answered_is_refused(change, settings, message):
    with pytest.raises(ValueError, match=message):
        analyse_stack(
            change(stack()), Settings(**{"threshold": "10%", "cell_threshold": 0.45} | settings)
        )


def test_the_command_line_reads_the_cells_unless_told_not_to(tmp_path, capsys):
    stack([200]).to_csv(path := tmp_path / "a.csv", index=False)
    for flags, n_cells in ([], 10), (["--no-cells"], 0):
        assert main(["predict", str(path), "--threshold", "20%", "--json", *flags]) == 0
        answer = json.loads(capsys.readouterr().out)
        assert len(answer["cells"]) == n_cells
        assert ("weak-cell" in [w["code"] for w in answer["warnings"]]) == bool(n_cells)


@pytest.mark.parametrize("dropped", [[], ["voltage"]])
def test_hundreds_of_cells_go_through_without_a_word_from_pandas(dropped, tmp_path, capsys):
    log = make_service_stack("bench", 300, random_state=0)[["time", "voltage", "current"]][::7]
    log = make_cells(log, 150, random_state=0).drop(columns=dropped)
    log.to_csv(path := tmp_path / "cells.csv", index=False)
    page = str(tmp_path / "page.html")
    assert main(["predict", str(path), "--threshold", "10%", "--report", page]) == 0
    assert "fragmented" not in capsys.readouterr().err
