"""However the files come and go, the history's rows are those that the reader finds in all."""

import gzip
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from depots import RATES, Intake, archive, bus, deliver, in_order, month, save, state

from skfcprog.io import FleetFiles, LogError, read_fleet
from skfcprog.monitoring import _as_files, _history, _row_files
from skfcprog.monitoring._digits import decimals_of, on_a_binary_grid, rounded


def assert_rows(found, **by_stack):
    table = pd.concat(rows.assign(stack=name) for name, rows in by_stack.items())
    expected = in_order(read_fleet(table))
    pd.testing.assert_frame_equal(found.rows[list(expected)], expected, atol=1e-9)


def months(name, *numbers):
    return pd.concat(month(name, number) for number in numbers)


def replaced_rows():
    return pd.concat(map(pd.read_parquet, Path("project/history").glob("_replaced*")))


def with_a_meter(rows):
    hours = (rows["date"] - pd.Timestamp("2025-01-01")) / pd.Timedelta(hours=2)
    return rows.assign(**{"operating hours": hours + 100})


LAYOUTS = {
    "subfolders": ("{bus}/{month}.csv", lambda rows: rows.drop(columns="bus")),
    "names": ("{bus}_{month}.csv", lambda rows: rows.drop(columns="bus")),
    "partitions": ("design=A/bus={bus}/{month}.csv", lambda rows: rows.drop(columns="bus")),
    "one file for all": ("{month}.csv", lambda rows: rows),
    "an id beside the bus": ("{month}.csv", lambda rows: rows.assign(id="S" + rows["bus"])),
    "a meter and dates": ("{month}.csv", with_a_meter),
    "a meter": ("{month}.csv", lambda rows: with_a_meter(rows).drop(columns="date")),
    "UTC": ("{month}.csv", lambda rows: rows.assign(date=rows["date"].dt.tz_localize("UTC"))),
    "serial numbers": ("{month}.csv", lambda rows: rows.assign(serial="X" + rows["bus"])),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_months_that_come_in_any_order_and_go(layout, monkeypatch):
    pattern, changed = LAYOUTS[layout]
    if layout in ("names", "a meter and dates"):  # as a large history is
        monkeypatch.setattr(_as_files, "_VALUES_IN_MEMORY", 0)
        monkeypatch.setattr(_history, "_BYTES_A_ROUND", 1)
        for module in _history, _row_files:
            monkeypatch.setattr(module, "ROWS_A_FILE", 150)
    for number in 2, 3, 1:
        rows = pd.concat(month(name, number).assign(bus=name) for name in RATES).sort_values("date")
        paths = [pattern.format(bus=name, month=f"2025-0{number}") for name in rows["bus"]]
        for path, own in rows.groupby(np.array(paths)):
            save(changed(own), path)
        found = Intake()
        assert found.n_read == len(set(paths))
        assert set(found.rows["stack"].str[-2:]) == set(RATES)
        shutil.copytree("logs", "all", dirs_exist_ok=True)
        archive()
    whole = read_fleet("all")
    expected = in_order(whole).drop(columns=["date", "id"], errors="ignore")
    found = Intake()
    pd.testing.assert_frame_equal(
        found.rows[list(expected)], expected, check_dtype=False, check_categorical=False
    )
    for key in "starts", "meters":
        kept = {k: v for source in found.sources for k, v in source.data.get(key, {}).items()}
        assert kept == whole.attrs["source"].get(key, {})
    assert (found.n_read, list(found.cautions)) == (0, ["no-logs"])


def test_only_new_and_changed_files_are_opened(monkeypatch):
    deliver(1, 2)
    Intake()
    opened, usual = [], Path.open.__globals__["io"].open
    monkeypatch.setattr(
        "builtins.open", lambda path, *a, **k: opened.append(path) or usual(path, *a, **k)
    )
    save(month("B1", 3), "B1/2025-03.csv")
    save(month("B2", 2), "B2/2025-02.csv")
    found = Intake()
    assert {Path(path).name for path in opened if str(path).endswith(".csv")} == {
        "2025-03.csv",
        "2025-02.csv",
    }
    assert (found.n_read, found.n_known, found.cautions) == (2, 7, {})


def test_a_file_that_grows_and_one_that_rolls():
    for last in 2, 3, 4:
        save(months("B1", *range(1, last + 1)), "B1.csv")
        save(months("B2", last - 1, last), "B2.csv")
        save(month("B3", last), "B3.csv")
        found = Intake()
    assert_rows(
        found, B1=months("B1", 1, 2, 3, 4), B2=months("B2", 1, 2, 3, 4), B3=months("B3", 2, 3, 4)
    )
    assert not found.cautions
    assert len(pd.read_parquet("project/history")) == len(found.rows)


def test_a_corrected_file_replaces_its_rows_and_those_are_set_aside():
    wrong = month("B1", 2).assign(**{"voltage (V)": lambda rows: rows["voltage (V)"] + 1})
    save(month("B1", 1), "B1_2025-01.csv")
    save(wrong, "B1_2025-02.csv")
    Intake()
    save(month("B1", 2)[:-5], "B1_2025-02.csv")
    found = Intake()
    assert_rows(found, B1=months("B1", 1, 2)[:-5])
    assert found.cautions == {
        "corrected": {"paths": ["../logs/B1_2025-02.csv"], "n_rows": len(wrong)}
    }
    assert replaced_rows()["voltage"].tolist() == pytest.approx(wrong["voltage (V)"].tolist())


@pytest.mark.parametrize(
    ("first", "second", "heading", "is_a_correction"),
    [
        ("export.csv", "again.csv", "stack", True),
        ("B1/2025-01.csv", "B1/2025-01_corrected.csv", None, True),
        ("export_2025-01.csv", "export_2025-02.csv", "bus", True),
        ("front.csv", "rear.csv", "bus", False),
    ],
)
def test_another_file_corrects_only_what_is_surely_its_stack(
    first, second, heading, is_a_correction
):
    def named(rows, name="B1"):
        return rows.assign(**{heading: name}) if heading else rows

    save(named(month("B2", 1), "B2"), "B2/2025-01.csv")
    save(named(month("B3", 1)), first)
    Intake()
    save(named(month("B1", 1)), second)
    found = Intake()
    assert ("corrected" in found.cautions) == is_a_correction
    if is_a_correction:
        assert_rows(found, B1=month("B1", 1), B2=month("B2", 1))
        assert Intake().n_read == 0
    else:
        assert set(found.rows["stack"]) == {"front", "rear", "B2"}


def test_a_meter_that_starts_again_corrects_nothing():
    for number, name in enumerate(("B1", "B2")):
        rows = with_a_meter(month(name, 1)).drop(columns="date").assign(stack="S")
        save(rows, f"part{number}.csv")
        if number == 0:
            Intake()
    with pytest.raises(LogError, match="restarts"):
        Intake()
    assert len(Intake("--clock", "continue").rows) == 2 * len(rows)


def test_another_channel_corrects_nothing():
    rows = month("B1", 1).assign(stack="B1")
    save(rows.drop(columns="current (A)"), "volts.csv")
    Intake()
    save(rows.drop(columns="voltage (V)"), "amperes.csv")
    assert_rows(Intake(), B1=month("B1", 1))


def test_files_that_are_repeated_moved_packed_or_copied():
    for name in "B1", "B2":
        save(month(name, 1), f"{name}_2025-01.csv")
        save(month(name, 2), f"{name}_2025-02.csv")
    Intake()
    save(months("B1", 2, 3), "B1_2025-03.csv")
    plain = Path("logs/B1_2025-01.csv")
    Path("logs/B1_2025-01.csv.gz").write_bytes(gzip.compress(plain.read_bytes()))
    plain.unlink()
    Path("logs/B2_2025-01.csv").rename("logs/B2_2025-01 (1).csv")
    assert not Intake().cautions
    archive()
    found = Intake()
    assert_rows(found, B1=months("B1", 1, 2, 3), B2=months("B2", 1, 2))
    assert found.n_known == 5


def test_a_wrong_id_and_a_wrong_date():
    a_year_late = month("B2", 1).assign(date=lambda rows: rows["date"] + pd.Timedelta(days=365))
    save(month("B1", 1).assign(stack="B7"), "one.csv")
    save(a_year_late.assign(stack="B2"), "two.csv")
    Intake()
    for name, path in ("B1", "one.csv"), ("B2", "two.csv"):
        save(month(name, 1).assign(stack=name), path)
    assert_rows(Intake(), B1=month("B1", 1), B2=month("B2", 1))


def test_one_name_for_each_buss_export_and_a_parked_bus_lose_nothing():
    parked = {"voltage (V)": 0.0, "current (A)": 0.0}
    parts = [
        month("B1", 1),
        month("B2", 1),
        month("B1", 2).assign(**parked),
        month("B1", 3).assign(**parked)[:112],
    ]
    for name, rows in zip(("B1", "B2", "B1", "B1"), parts, strict=True):
        save(rows.assign(stack=name), "export.csv")
        found = Intake()
    assert len(found.rows) == sum(map(len, parts))


def test_a_file_that_cannot_be_read_keeps_its_rows_and_is_tried_again():
    deliver(1)
    Intake()
    Path("logs/B1/2025-01.csv").write_text("")
    for _ in range(2):
        found = Intake()
        assert list(found.refused) == ["../logs/B1/2025-01.csv"]
    assert_rows(found, **{name: month(name, 1) for name in RATES})


def test_forgetting_a_file():
    deliver(1, 2)
    Intake()
    assert set(Intake("--forget", "B3/*").rows["stack"]) == {"B1", "B2"}
    found = Intake("--forget", "logs/B2/2025-02.csv")
    assert_rows(found, B1=months("B1", 1, 2), B2=month("B2", 1))
    assert (found.n_read, len(replaced_rows())) == (0, len(months("B3", 1, 2, 2)))
    save(month("B2", 2), "B2/2025-02.csv")
    assert_rows(Intake(), B1=months("B1", 1, 2), B2=month("B2", 1))
    assert_rows(Intake("--restore", "B2/*"), B1=months("B1", 1, 2), B2=months("B2", 1, 2))
    with pytest.raises(LogError, match="no file such as"):
        Intake("--forget", "3/2025-01.csv")


def test_other_settings_read_again_what_is_there_and_name_the_rest():
    for number in 1, 2:
        archive()
        save(month("B1", number).assign(design="A", flow=1.5), f"B1_2025-0{number}.csv")
        found = Intake()
    assert "design" not in found.rows
    found = Intake("--factor", "design", "--keep", "flow")
    assert (found.n_read, found.cautions["not-kept"]["names"]) == (1, ["design", "flow"])
    assert found.rows["design"].notna().sum() == len(month("B1", 2))
    found = Intake("--current-unit", "mA")
    assert found.cautions["read-otherwise"] == {
        "paths": ["../logs/B1_2025-01.csv"],
        "names": ["current_unit"],
    }
    assert found.rows["current"].iloc[[0, -1]].tolist() == pytest.approx([70, 0.07], rel=0.01)
    assert found.rows["flow"].iloc[-1] == 1.5


def test_the_columns_that_the_chain_looks_for_are_kept():
    others = {"coolant (°C)": 70.0, "ambient (°C)": 9.0, "starts": 3.0, "file": 1.0, "lambda": 2.0}
    save(month("B1", 1).assign(**others), "B1.csv")
    assert list(Intake("--keep", "file").rows)[4:] == list(others)[:-1]


def test_a_history_among_the_logs_is_no_log():
    Path("project/skfcprog.toml").write_text('logs = "."\nthreshold = "5%"')
    month("B1", 1).to_csv("project/B1.csv", index=False)
    Intake()
    assert (Intake().n_known, len(FleetFiles("project").paths)) == (1, 1)


def test_nothing_to_read():
    with pytest.raises(LogError, match="holds no rows, and no new log"):
        Intake()
    deliver(1)
    state('layout = "{stack}.parquet"')
    with pytest.raises(LogError, match="no file fits"):
        Intake()
    assert not Path("project/history").exists()


def test_pandas_opens_the_rows():
    deliver(1)
    Intake()
    rows, written = pd.read_parquet("project/history").query("stack == 'B2'"), month("B2", 1)
    assert list(rows) == ["file", "stack", "date", "time", "voltage", "current"]
    assert rows["date"].tolist() == written["date"].tolist()
    assert rows["voltage"].tolist() == written["voltage (V)"].tolist()


def test_all_rows_are_kept_however_they_are_thinned_for_an_answer():
    save(rows := month("B1", 1), "B1.csv")
    assert_rows(Intake("--thin", "3"), B1=rows[::3])
    archive()
    assert_rows(Intake(), B1=rows)


@pytest.mark.parametrize("decimals", range(8))
def test_no_written_digit_is_lost(decimals):
    written = [f"{value:.{decimals}f}" for value in np.random.default_rng(0).normal(250, 90, 2000)]
    values = np.array([*written, "nan", "9.9e37", "-1.7976931348623157e308", "inf"], dtype=float)
    assert decimals_of(values) == decimals
    np.testing.assert_array_equal(rounded(on_a_binary_grid(values, decimals), decimals), values)


@pytest.mark.parametrize("decimals", [2, 4, 15])
def test_the_history_is_under_a_fifth_of_the_logs(decimals):
    rows, noise = bus("B1", days=20, step=1 / 60), np.random.default_rng(0).random((2, 28_800))
    readings = {"voltage (V)": 200 + 60 * noise[0], "current (A)": 300 * noise[1]}
    save(rows := rows.assign(**readings).round(dict.fromkeys(readings, decimals)), "B1.csv")
    found = Intake().rows["voltage"]
    assert np.abs(found - rows["voltage (V)"]).max() <= (5e-8 if decimals == 15 else 0)
    size = sum(path.stat().st_size for path in Path("project/history").iterdir())
    assert size < Path("logs/B1.csv").stat().st_size / 5


@pytest.mark.parametrize(
    "again",
    [
        lambda: pd.concat([month("B1", 2)[5:6], month("B1", 4)]),
        lambda: month("B1", 2),
        lambda: month("B1", 1),
        lambda: months("B1", 1, 2, 3).drop(columns="current (A)"),
    ],
)
def test_rows_that_a_file_of_the_same_name_only_omits_stay(again):
    save(months("B1", 1, 2, 3), "B1.csv")
    Intake()
    save(rows := again(), "B1.csv")
    found = Intake()
    assert_rows(found, B1=months("B1", *range(1, max(rows["date"].dt.month.max(), 3) + 1)))
    assert not found.cautions


@pytest.mark.parametrize("has_dates", [True, False])
def test_one_name_for_months_whose_hours_each_start_at_0(has_dates):
    for number in 1, 3:
        rows = month("B1", number).assign(**{"time (h)": 6.0 * np.arange(124)})
        save(rows if has_dates else rows.drop(columns="date"), "B1.csv")
        found = Intake("--clock", "continue")
    assert found.rows["time"].tolist() == list(range(0, 6 * 248, 6))


@pytest.mark.parametrize("logs", ["../{}", "../{}/*.csv"])
def test_the_logs_may_move_while_they_grow(logs):
    for folder, last in ("logs", 1), ("elsewhere", 2):
        Path("project/skfcprog.toml").write_text(
            f'logs = "{logs.format(folder)}"\nthreshold = "5%"'
        )
        for name in RATES:
            save(months(name, *range(1, last + 1)), f"{name}.csv")
        Path("logs").rename(folder)
        found = Intake()
    assert_rows(found, **{name: months(name, 1, 2) for name in RATES})
    Path("elsewhere").rename("third")
    Path("project/skfcprog.toml").write_text(f'logs = "{logs.format("third")}"\nthreshold = "5%"')
    assert (Intake().n_read, Intake().n_known) == (0, 3)


def test_a_correction_lasts_until_it_is_forgotten():
    save(month("B1", 1).assign(stack="B1"), "first.csv")
    Intake()
    save(month("B2", 1)[60:].assign(stack="B1"), "second.csv")
    corrected = pd.concat([month("B1", 1)[:60], month("B2", 1)[60:]])
    assert_rows(Intake(), B1=corrected)
    save(month("B1", 1).assign(stack="B1"), "first.csv")
    for flags in [], ["--voltage-unit", "V"], []:
        found = Intake(*flags)
        assert_rows(found, B1=corrected)
        assert not found.cautions
    archive()
    assert_rows(Intake("--forget", "second.csv"), B1=month("B1", 1))
    assert_rows(Intake("--restore", "second.csv"), B1=corrected)


def test_a_file_in_the_wrong_folder_is_named_and_can_be_put_right():
    deliver(1, 2)
    Intake()
    archive()
    save(month("B1", 1), "B4/2025-01.csv")
    assert Intake().cautions["corrected"]["paths"] == ["../logs/B1/2025-01.csv"]
    archive()
    assert_rows(Intake("--forget", "B4/*"), **{name: months(name, 1, 2) for name in RATES})


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
def test_a_name_that_is_not_utf_8_stops_no_other_file():
    deliver(1)
    save(month("B1", 3), "B1/M\udce4rz.csv")
    assert "rename it" in str(*Intake().refused.values())


def test_a_workbooks_sheets_keep_their_order():
    Path("logs").mkdir()
    with pd.ExcelWriter("logs/B1.xlsx") as workbook:
        for number, first_hour in (1, 50), (2, 0):
            rows = month("B1", number).drop(columns="date")[:20]
            rows.assign(**{"time (h)": first_hour + 6.0 * np.arange(20)}).to_excel(
                workbook, sheet_name=f"run {number}", index=False
            )
    found = Intake("--clock", "continue", "--sheet", "0", "--sheet", "1")
    assert found.rows["voltage"].iloc[0] == month("B1", 1)["voltage (V)"].iloc[0]


def test_the_same_readings_with_a_column_less_take_nothing_away():
    save(month("B1", 1).assign(stack="B1", flow=1.5), "first.csv")
    Intake("--keep", "flow")
    archive()
    save(month("B1", 1).assign(stack="B1"), "second.csv")
    Intake("--keep", "flow")
    assert pd.read_parquet("project/history")["flow"].count() == len(month("B1", 1))


def test_readings_have_not_moved_while_their_file_is_still_there():
    deliver(1)
    Intake()
    save(month("B1", 1), "B4/2025-01.csv")
    found = Intake()
    assert ("B1" in set(found.rows["stack"]), "corrected" in found.cautions) == (True, False)


def test_another_id_in_the_same_bus_corrects_nothing():
    for number, name in enumerate(("B1", "B2"), 1):
        save(month(name, 1).assign(bus="A", id=f"S{number}"), f"export_2025-0{number}.csv")
        with suppress(LogError):
            Intake()
    assert len(pd.read_parquet("project/history")) == 2 * len(month("B1", 1))


def test_a_files_first_edition_may_come_back():
    for name in "B1", "B2", "B1":
        save(month(name, 1), "B1.csv")
        found = Intake()
    assert_rows(found, B1=month("B1", 1))


def test_logs_that_are_named_from_further_down_have_not_moved():
    deliver(1)
    Intake()
    Path("project/skfcprog.toml").write_text('logs = "../logs/B1"\nthreshold = "5%"')
    found = Intake()
    assert (found.n_read, found.n_known) == (0, 3)


def test_files_of_one_update_do_not_correct_each_other(monkeypatch):
    monkeypatch.setattr(_history, "_BYTES_A_ROUND", 1)
    for name in "B1", "B2":
        save(month(name, 1).assign(stack="B1"), f"{name}.csv")
    with suppress(LogError):
        Intake()
    assert len(pd.read_parquet("project/history")) == 2 * len(month("B1", 1))


def test_the_name_of_a_file_of_several_buses_is_no_stacks():
    for name in "front", "rear":
        rows = [month(one, 1).assign(bus=one) for one in ("B1", "B2")]
        save(pd.concat(rows) if name == "front" else month("B3", 1).assign(bus="B1"), f"{name}.csv")
    assert not {"front", "rear"} & set(Intake().rows["stack"])
