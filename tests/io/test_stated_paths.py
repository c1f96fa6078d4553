"""What the user states of paths and ids, and the files that are no stack's own."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skfcprog._utils.parallel import Workers
from skfcprog.io import FleetFiles, LogError, describe_source, index_files, read_fleet, read_log


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(path, first=0, level=3.3, n=12, **more):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    time = np.arange(first, first + n)
    rows = pd.DataFrame({"time (h)": time, "voltage (V)": (level - time / 1000).round(4), **more})
    rows.to_csv(path, index=False)


def sizes(table):
    return table["stack"].astype(str).value_counts().to_dict()


def by_batches(*given, **keywords):
    index = index_files(FleetFiles(*given, **keywords), Workers())
    return pd.concat(batch.read() for batch in index.batches), index


@pytest.mark.parametrize(
    ("layout", "path"),
    [
        ("{stack}/*/*.csv", "d/{stack}/000{run}/log.CSV"),
        ("{stack}_*.csv", "d/{stack}_run_{run}.csv"),
        ("**/x?-{stack}.csv", "d/a/{run}/x{run}-{stack}.csv"),
        ("{stack}/{stack}{run}.csv", "d/{stack}/{stack}{run}.csv"),
        ("./{stack}\\**", "d/{stack}/a/b/{run}.csv"),
    ],
)
def test_a_layout_says_whose_files_they_are(layout, path):
    for stack, level in ("AA", 3.3), ("BB", 3.2):
        for run in (0, 1):
            save(path.format(stack=stack, run=run), 12 * run, level, stack="in the file")
    save("d/other.txt")
    assert sizes(read_fleet("d", layout=layout)) == {"AA": 24, "BB": 24}
    assert sizes(by_batches("d", layout=layout)[0]) == {"AA": 24, "BB": 24}
    assert read_log("d", layout=layout, stack="BB")["voltage"].iloc[[0, -1]].tolist() == [
        3.2,
        3.177,
    ]


def test_a_layout_describes_the_end_of_a_path_that_is_given_by_itself():
    save("d/A/x/1.csv")
    assert sizes(read_fleet(["d/A/x/1.csv"], layout="{stack}/*/*.csv")) == {"A": 12}
    with pytest.raises(LogError, match="give the logs' folder"):
        read_fleet(["d/A/x/1.csv"], layout="{stack}/**")


@pytest.mark.parametrize(
    ("layout", "cause"),
    [("{stack}/*.csv", r"one of them is 'A/x/1\.csv'"), ("{stack/*", "a pattern")],
)
def test_a_layout_that_cannot_serve_is_refused(layout, cause):
    save("d/A/x/1.csv")
    with pytest.raises(LogError, match=cause):
        read_fleet("d", layout=layout)


def test_fields_and_folders_become_columns_of_text():
    save("d/design=01/current=70/bus=B0/north.csv")
    save("d/design=__HIVE_DEFAULT_PARTITION__/current=80/bus=B1/south.csv")
    table = read_fleet("d", layout="*/*/*/{route}.csv").groupby("stack").first().astype(object)
    assert list(table) == ["time", "voltage", "design", "current (folder)", "route"]
    assert table.loc["B0"].tolist()[2:] == ["01", "70", "north"]
    assert pd.isna(table.loc["B1", "design"])
    assert list(read_fleet("d", columns=["Design"])) == ["stack", "time", "voltage", "design"]
    for columns in (None, list):
        assert list(read_log("d/design=01", columns=columns)) == ["time", "voltage"]


def test_a_files_own_column_comes_before_a_folder_of_that_name():
    save("d/bus=B0/design=A/1.csv", bus="B9", design="Z")
    table = read_fleet("d", stack="bus")
    assert table.loc[0, ["stack", "design"]].tolist() == ["B9", "Z"]


@pytest.mark.parametrize("stated", ["bus,stack", "Bus, Stack", ["bus", "stack"]])
def test_an_id_of_several_columns(stated):
    for bus in ("B0", "B1"):
        save(f"d/{bus}a.csv", bus=bus, stack=1)
        save(f"d/{bus}b.csv", level=3.2, bus=bus, stack=[2] * 11 + [None])
    Path("d/B1b.csv").write_text(Path("d/B1b.csv").read_text().replace(",2.0", ", 2"))
    Path("d/B0b.csv").write_text(Path("d/B0b.csv").read_text().replace(",2.0", ",2"))
    wanted = {"B0/1": 12, "B0/2": 11, "B1/1": 12, "B1/2": 11}
    assert sizes(table := read_fleet("d", stack=stated)) == wanted
    assert list(table.select_dtypes("number")) == ["time", "voltage"]
    assert sizes(by_batches("d", stack=stated)[0]) == wanted
    assert read_log("d", stack_column=stated, stack="B1/2")["voltage"][0] == 3.2


def test_an_id_may_be_half_in_the_path():
    save("d/bus=B0/a.csv", position="front")
    save("d/bus=B0/b.csv", position="rear")
    assert sizes(read_fleet("d", stack="bus,position")) == {"B0/front": 12, "B0/rear": 12}


def test_a_stated_id_column_with_several_ids_is_never_one_log():
    save("log.csv", rig=["on"] * 6 + ["off"] * 6)
    assert len(read_log("log.csv")) == 12
    with pytest.raises(LogError, match="several stacks"):
        read_log("log.csv", stack_column="rig")


def test_one_stack_is_chosen_by_its_files_name():
    save("d/A.csv")
    save("d/B.csv", level=3.2)
    for given in ("d", ["d/A.csv", "d/B.csv"]):
        assert read_log(given, stack="B")["voltage"][0] == 3.2


def test_a_folder_without_an_id_is_left_out_and_named():
    save("d/bus=B0/1.csv")
    save(lost := "d/bus=__HIVE_DEFAULT_PARTITION__/1.csv")
    table = read_fleet("d")
    assert sizes(table) == {"B0": 12}
    assert "gives no id" in describe_source(table)[-1]
    for stack in (None, "bus"):
        assert [*map(Path, by_batches("d", stack=stack)[1].refused)] == [Path(lost)]


@pytest.mark.parametrize("copy", ["A (1)", "A - Copy", "Copy of A"])
def test_a_copy_of_a_file_is_no_stack(copy):
    save("d/A.csv")
    save(f"d/{copy}.csv", n=15)  # it was exported again, later
    save("d/A 2.csv", level=3.2)
    assert sizes(read_fleet("d")) == {"A": 15, "A 2": 12}


def test_parts_that_repeat_one_another_are_kept_once():
    save("d/A/whole.csv", n=36)
    save("d/A/middle.csv", 12)
    save("d/A/next.csv", 36)
    save("d/B/one.csv")
    save("d/B/two.csv", level=3.2)
    assert sizes(read_fleet("d")) == {"A": 48, "one": 12, "two": 12}


def test_excluded_files_are_no_logs():
    save("d/A.csv")
    save("d/book.csv")
    save("d/x/book.csv")
    assert len(FleetFiles("d", exclude="./d/book.csv").paths) == 2


def test_an_id_that_numbers_the_rows_is_refused():
    save("d/A.csv", id=range(100, 112))
    save("d/B.csv", id=range(100, 112))
    for read in (read_fleet, by_batches):
        with pytest.raises(LogError, match=r"seems to number the rows.*`layout=`"):
            read("d")
    assert sizes(read_fleet("d", layout="{stack}.csv")) == {"A": 12, "B": 12}
    assert len(sizes(read_fleet("d/A.csv", stack="id"))) == 12


def test_a_row_for_each_stack_at_one_time_is_no_row_number():
    rows = pd.DataFrame({"id": range(12), "time": 5.0, "voltage": 3.3})
    assert len(sizes(read_fleet(rows))) == 12
    assert len(sizes(read_fleet(rows.assign(time=rows["id"])[:9]))) == 9
    assert (
        len(sizes(read_fleet(rows.assign(time=rows["id"]).rename(columns={"id": "stack"})))) == 12
    )


def test_a_copied_folder_is_no_stack_and_a_short_file_is_no_original():
    for folder in ("A", "A - Copy"):
        save(f"d/{folder}/1.csv")
        save(f"d/{folder}/2.csv", 12)
    save("d/B/bus.csv", n=1)
    save("d/B/bus_1.csv", n=9, level=3.3)
    files = FleetFiles("d")
    assert sizes(read_fleet("d"))["A"] == 24
    assert len({name.own for path, name in files._names.items() if "bus" in path}) == 2


def test_a_stack_keeps_its_name_when_a_part_cannot_be_read():
    save("d/A/1.csv")
    save("d/B/S7.csv")
    Path("d/A/2.csv").touch()
    Path("d/B/notes.txt").touch()
    assert set(by_batches("d")[0]["stack"]) == {"A", "S7"}


def test_an_id_that_is_not_there_is_refused_with_those_that_are():
    save("d/A.csv")
    save("d/B.csv", level=3.2)
    with pytest.raises(LogError, match="the ids are 'A', 'B'"):
        read_log("d", stack="C")
    with pytest.raises(LogError, match="two stacks, choose one with `stack=`"):
        read_log("d")


def test_pieces_that_only_stand_still_or_overlap_an_earlier_one_are_no_copies():
    for name in ("one", "two"):
        save(f"d/A/{name}.csv", **{"voltage (V)": 3.3})
    save("d/B/whole.csv", n=60)
    save("d/B/copy.csv", 12)
    save("d/B/other.csv", 36, level=3.2)
    assert set(sizes(read_fleet("d"))) == {"one", "two", "whole", "copy", "other"}


def test_no_file_that_was_listed_is_dropped_for_its_ids():
    save("1.csv", bus="A")
    save("2.csv", 12, bus="A", stack="S1")
    save("3.csv", 24)
    assert len(read_log(["1.csv", "2.csv"], stack="A")) == 24
    with pytest.raises(LogError, match=r"3\.csv"):
        read_log(["1.csv", "3.csv"], stack="A")
