"""Which files and rows are one stack's, where names and readings say different things."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skfcprog.analysis import Settings, analyse_fleet
from skfcprog.io import LogError, read_fleet, read_log

HOURS = np.arange(0, 300, 2.0)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(start=0, new=3.3, loss=0.2, noise=1e-3, hours=HOURS, **columns):
    """A stack that goes from `new` down by `loss`, from so many hours after New Year."""
    stamps = pd.Timestamp("2024-01-01") + pd.to_timedelta(start + hours, "h")
    scatter = np.random.default_rng([start, int(1e3 * new)]).normal(0, noise, len(hours))
    voltage = new - loss * hours / hours[-1] + scatter
    return pd.DataFrame({"timestamp": stamps, "voltage": voltage, **columns})


def save(logs):
    for path, log in logs.items():
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        log.to_csv(path, index=False)
    return list(logs)


def ids(source, **options):
    return sorted(read_fleet(source, **options)["stack"].unique(), key=str)


def test_paths_may_come_from_a_generator_or_start_at_home(monkeypatch, tmp_path):
    paths = save({"old/A.csv": run(), "new/B.csv": run()})
    assert ids(path for path in paths) == ["A", "B"]
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    assert ids([f"~/{path}" for path in paths]) == ["A", "B"]


@pytest.mark.parametrize("loss", [0.15, -0.15, 0.6])
def test_stacks_that_each_start_new_are_no_parts(loss):
    names = ["SN202401", "SN202402", "SN202403"]
    paths = save({f"{name}.csv": run(300 * k, loss=loss) for k, name in enumerate(names)})
    assert ids(paths) == names
    assert ids(paths, clock="keep") == ["SN"]
    fleet = analyse_fleet(paths, None, Settings(2.0 if loss > 0 else 4.0))
    assert [one.facts["stacks"] for one in fleet.cautions if one.code == "split-log"] == [names]


def test_one_of_them_may_have_lost_little():
    logs = {
        f"SN20240{k + 1}.csv": run(300 * k, loss=loss) for k, loss in enumerate([0.2, 0.04, 0.2])
    }
    assert len(ids(save(logs))) == 3


WANDER = np.repeat(np.resize([0.1, -0.1, 0, 0.05, -0.08], 13), 12)[: len(HOURS)]
PARTS = {
    "that go on": [run(), run(300, new=3.1)],
    "with a full recovery of 1%": [run(loss=0.033), run(300, loss=0.033)],
    "with a swap after only one": [run(), run(300), run(600, new=3.1)],
    "of a day each": [run(24 * k, hours=np.arange(0, 20, 0.5)) for k in range(3)],
    "with a step but no wear before it": [run(loss=0), run(300, new=3.5)],
    "that gain twice": [run(loss=-0.2), run(300, new=3.8)],
    "lost in their scatter": [run(k * 300, noise=0.1, hours=HOURS[::15]) for k in (0, 1)],
    "whose level wanders by the day": [
        run(k * 300).assign(voltage=lambda log: log["voltage"] + WANDER) for k in (0, 1)
    ],
    "with a row counter and no voltage": [
        run(k * 300).rename(columns={"voltage": "record"}).assign(capacity=1.0) for k in (0, 1)
    ],
    "whose load rises in each": [
        run(k * 300, current=np.linspace(50, 100, len(HOURS))) for k in (0, 1)
    ],
}


@pytest.mark.parametrize("parts", PARTS)
def test_parts_are_joined(parts):
    assert ids(save({f"B7_part{k}.csv": log for k, log in enumerate(PARTS[parts])})) == ["B7"]


@pytest.mark.parametrize("start", [0, 400], ids=["side by side", "in turn"])
@pytest.mark.parametrize("folder", ["", "bus=7/"])
def test_the_files_of_a_vehicles_stacks_name_them(start, folder):
    column = {} if folder else {"Bus": 7}
    logs = {"left_2024-01": run(**column), "right_2024-01": run(start, new=3.25, **column)}
    paths = save({f"{folder}{name}.csv": log for name, log in logs.items()})
    assert ids(paths) == ["left", "right"]
    fleet = analyse_fleet(paths, None, Settings("20%"))
    assert sorted(fleet.history) == ["left", "right"]
    assert ("overlapping" in [one.reason for one in fleet.cautions]) == (start == 0)


def test_the_user_may_say_that_the_vehicle_is_the_stack():
    paths = save({"old.csv": run(Bus="B7"), "new.csv": run(400, Bus="B7")})
    assert ids(paths, stack="Bus") == ids(paths, clock="keep") == ["B7"]


@pytest.mark.parametrize(
    "second",
    [
        run(300, new=3.1, Bus="B7"),
        run(Bus="B7"),
        run(Bus="B7").rename(columns={"voltage": "pressure"}),
    ],
    ids=["goes on", "a copy", "another channel"],
)
def test_other_files_of_one_vehicle_are_one_stack(second):
    assert ids(save({"export.csv": run(Bus="B7"), "more.csv": second})) == ["B7"]


def test_stacks_of_two_vehicles_never_share_a_name():
    logs = {
        f"{side}_2024-0{month}.csv": run(800 * month, new=new, Bus=f"B{month}")
        for month in (1, 2)
        for side, new in (("left", 3.3), ("right", 3.2))
    }
    assert len(analyse_fleet(save(logs), None, Settings("20%")).history) == 4


@pytest.mark.parametrize("heading", ["id", "Name", "sample"])
def test_a_stacks_own_id_outranks_its_vehicle(heading):
    table = pd.concat(run(new=3 + k / 10, bus="B7", **{heading: f"FC{k}"}) for k in (1, 2))
    assert ids(table) == ["FC1", "FC2"]
    assert "in_doubt" not in read_fleet(table).attrs["source"]
    assert ids(table[table[heading] == "FC1"]) == ["B7"]


def test_so_does_one_that_is_a_single_vehicles_and_one_that_vehicles_share_gets_theirs():
    paths = save({f"{k}.csv": run(bus=f"B{k}", id=f"FC{k}") for k in (1, 2)})
    assert (
        ids(paths) == sorted(analyse_fleet(paths, None, Settings("20%")).history) == ["FC1", "FC2"]
    )
    pairs = [run(new=3.3 - k / 10, bus=bus, id=k) for bus in ("B1", "B2") for k in (1, 2)]
    assert ids(pd.concat(pairs)) == ["B1/1", "B1/2", "B2/1", "B2/2"]


@pytest.mark.parametrize(
    "other",
    [
        {"id": np.arange(150)},
        {"name": "log"},
        {"id": None},
        {"id": HOURS // 60},
        {"name": HOURS // 10 % 2},
    ],
    ids=["rows", "constant", "empty", "trips", "drivers"],
)
def test_an_id_of_something_else_does_not(other):
    paths = save({f"{name}.csv": run(bus=name, **other) for name in ("B1", "B2")})
    assert ids(paths) == sorted(analyse_fleet(paths, None, Settings("20%")).history) == ["B1", "B2"]


@pytest.mark.parametrize("own_rows", [(HOURS > 100) & (HOURS < 200), HOURS % 48 < 24])
def test_files_of_one_vehicle_may_fill_each_others_holes(own_rows):
    log = run(Bus="B7")
    log.loc[own_rows, "voltage"] -= 0.02  # at another load
    assert ids(save({"export.csv": log[~own_rows], "more.csv": log[own_rows]})) == ["B7"]


@pytest.mark.parametrize("own_id", [{"Stack ID": "alpha"}, {"Stack": "S1"}, {"Serial": "A17"}])
def test_a_stack_may_move_between_vehicles_but_is_not_in_two_at_once(own_id):
    moved = run(Truck=np.repeat(["T1", "T2", "T1"], 50), **own_id)
    assert len(read_log(moved)) == 150
    with pytest.raises(LogError, match="several stacks"):
        read_log(pd.concat([run(Truck="T1", **own_id), run(1, Truck="T2", **own_id)]))


def test_a_serial_number_is_kept_unasked_only_if_it_changes():
    paths = save({"a.csv": run(Serial="A1"), "b.csv": run(300, Serial="A2")})
    assert list(read_log(paths[0], columns=[])) == ["time", "voltage"]
    assert "Serial" in read_log(paths[0], columns=["serial"])
    assert "Serial" in read_log(paths, columns=[])


@pytest.mark.parametrize("shown_by", ["current", "voltage"])
def test_an_hour_meter_may_skip_idling_but_not_the_load_at_which_it_counts(shown_by):
    loaded = HOURS % 100 < 70
    log = run(loss=0.01, current=np.where(loaded, 100.0, 30))
    log["voltage"] += 0.4 * ~loaded
    log = log if shown_by == "current" else log.drop(columns="current")
    meter = 2.0 * np.cumsum(loaded)
    assert read_log(log.assign(**{"Operating hours": meter}))["time"].max() == 210
    with pytest.raises(LogError, match="sticks at 100 h"):
        read_log(log.assign(**{"Operating hours": meter.clip(0, 100)}))


def test_a_meter_that_never_goes_on_is_stuck_at_a_lower_load_too():
    log = run(current=np.where(HOURS < 150, 100.0, 60), **{"Operating hours": HOURS.clip(0, 150)})
    log["Operating hours"] = log["Operating hours"].clip(0, 148)
    with pytest.raises(LogError, match="sticks at 148 h"):
        read_log(log)


def test_two_files_differ_by_any_amount_at_one_time_and_beyond_the_noise_at_others():
    noisy = run(noise=0.01, Bus="B7")
    other = noisy.assign(voltage=noisy["voltage"] + 0.01)
    assert ids(save({"a.csv": noisy, "b.csv": other})) == ["a", "b"]
    with pytest.raises(LogError, match="stack 'B7' restarts"):
        ids(save({"a.csv": noisy, "b.csv": run(1, noise=0.01, Bus="B7")}))


def test_a_file_of_several_vehicles_names_no_stack():
    both = pd.concat([run(Bus="B7"), run(Bus="B8")])
    assert ids(save({"depot.csv": both, "later.csv": run(400, Bus="B7")})) == ["B7", "B8"]


def test_one_loggers_id_does_not_make_two_vehicles_one_stack():
    with pytest.raises(LogError, match="several stacks"):
        read_log(run(Truck=np.repeat(["T1", "T2"], 75), device="D1"))


@pytest.mark.parametrize("own_ids", [(2, 3, None), ("s1", "S1", "s2")])
def test_an_id_that_another_vehicle_has_a_claim_to_names_no_stack(own_ids):
    logs = [run(400 * k, Bus=k, id=name) for k, name in enumerate(own_ids, 1)]
    assert ids(pd.concat(logs).astype({"id": "string"})) == [1, 2, 3]


def test_modes_with_a_load_each_are_no_stacks():
    log = run(Bus="B7", name=np.resize(["idle", "full"], 150), current=np.resize([10.0, 90], 150))
    assert ids(log.assign(voltage=log["voltage"] - log["current"] / 200)) == ["B7"]
