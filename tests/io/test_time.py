"""Timestamps, order, overlaps and restarts."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfcprog.io import LogError, read_log

HOURS = [0, 0.5, 12.25, 24, 61.5]
MOMENTS = [datetime(2024, 3, 11, 0, 15) + timedelta(hours=hours) for hours in HOURS]


def log_text(times, voltages=None, name="Time (h)"):
    voltages = [3 - time / 100 for time in times] if voltages is None else voltages
    return f"{name};U (V)\n" + "".join(
        f"{t};{v:.4f}\n" for t, v in zip(times, voltages, strict=True)
    )


def stamped(stamps, name="Timestamp"):
    return log_text(stamps, range(len(stamps)), name)


@pytest.mark.parametrize(
    "layout",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S,%f",
        "%Y/%m/%d %H:%M",
        "%d.%m.%y %H:%M:%S",
        "%d/%m/%Y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%Y, %I:%M%p",
        "%d-%b-%Y %H:%M:%S",
        "%a, %B %d, %Y %H:%M",
        "%d.%m.%Y;%H:%M:%S",
    ],
)
def test_timestamps(write, layout):
    name = "Date;Time" if ";" in layout else "Timestamp"
    log = read_log(write(stamped([moment.strftime(layout) for moment in MOMENTS], name)))
    assert log["time"].tolist() == HOURS
    assert log.attrs["source"]["start"].startswith("2024-03-11 00:15:00")


@pytest.mark.parametrize(
    ("stamps", "options"),
    [
        (["2024-03-31T01:30+01:00", "2024-03-31T04:00+02:00"], {}),
        (["31.03.2024 01:30 -0200", "31.03.2024 06:00 +01:00"], {}),
        (["1/9/2024 9:00:00 AM", "1/9/2024 10:30:00 AM"], {}),
        (["1710000000", "1710005400"], {}),
        (["1710000000000", "1710005400000"], {}),
        (["45361.5", "45361.5625"], {"time_unit": "d"}),
        (["0:00:00", "1:30:00"], {}),
        (["00:00", "90:00"], {"time_unit": "min"}),
    ],
)
def test_other_clocks(write, stamps, options):
    assert_allclose(read_log(write(stamped(stamps)), **options)["time"], [0, 1.5])


def test_typed_timestamps(tmp_path):
    table = pd.DataFrame({"U (V)": 3.3}, index=pd.DatetimeIndex(MOMENTS))
    table.rename_axis("Date").to_excel(tmp_path / "log.xlsx")
    table.tz_localize("UTC").to_parquet(tmp_path / "index.parquet")
    table.assign(time=table.index - MOMENTS[0]).to_parquet(tmp_path / "span.parquet", index=False)
    for path in tmp_path.iterdir():
        assert_allclose(read_log(path)["time"], HOURS)


def test_day_or_month_first(write):
    path = write(stamped(["01/02/2023 00:00", "01/03/2023 00:00"]))
    with pytest.raises(LogError, match=r"'01/02/2023'.*`dayfirst=`"):
        read_log(path)
    assert read_log(path, dayfirst=True)["time"][1] == 28 * 24
    assert read_log(path, dayfirst=False)["time"][1] == 24
    with pytest.raises(LogError, match="contradicts"):
        read_log(write(stamped(["13/02/2023 00:00"])), dayfirst=False)
    with pytest.raises(LogError, match="mix two orders"):
        read_log(write(stamped(["13/02/2023 00:00", "02/14/2023 00:00"])))


@pytest.mark.parametrize(
    "order",
    [
        np.arange(40)[::-1],
        np.roll(np.arange(40), 15),
        np.r_[1:40, 0],
        np.r_[0:25, 20:40],
        *(np.random.default_rng(seed).permutation(40) for seed in range(5)),
    ],
)
def test_disorder_is_no_restart(write, order):
    log = read_log(write(log_text(order)))
    assert_allclose(log[["time", "voltage"]], [[t, 3 - t / 100] for t in range(40)])


def test_parts_overlap_in_any_order_and_dialect(write):
    late = "Time (s),Utot (mV),T (C)\n" + "".join(
        f"{t * 3600},{3000 - 10 * t},1\n" for t in range(3, 9)
    )
    early = log_text(range(6)).replace("\n", ";1\n").replace(";1", ";T (°C)", 1)
    log = read_log([write(late, "b.csv"), write(early.replace(".", ","), "a.csv", "latin-1")])
    assert_allclose(log, [[t, 3 - t / 100, 1] for t in range(9)])
    assert [file["overlap_dropped"] for file in log.attrs["source"]["files"]] == [0, 3]


def test_timestamps_count_from_the_earliest_part(write):
    paths = [write(stamped(MOMENTS[2:]), "b.csv"), write(stamped(MOMENTS[:2]), "a.csv")]
    assert read_log(paths)["time"].tolist() == HOURS
    with pytest.raises(LogError, match="`time=`"):
        read_log([*paths, write(log_text([0, 1]))])


@pytest.mark.parametrize("in_one_file", [True, False])
def test_restart(write, in_one_file):
    times, voltages = [0, 1, 2, 3, 0, 1, 2], np.linspace(3.3, 3.24, 7)
    cuts = [slice(7)] if in_one_file else [slice(4), slice(4, 7)]
    paths = [write(log_text(times[cut], voltages[cut]), f"{cut.stop}.csv") for cut in cuts]
    with pytest.raises(LogError, match=r"7\.csv: the clock restarts.*`clock=`"):
        read_log(paths)
    assert_allclose(read_log(paths, clock="continue"), np.c_[range(7), voltages])
    assert read_log(paths, clock="keep")["time"].tolist() == sorted(times)


def test_restart_below_a_late_origin(write):
    path = write(log_text([100, 101, 102, 103, 0, 1, 2]))
    with pytest.raises(LogError, match="restarts"):
        read_log(path)
    assert read_log(path, clock="continue")["time"].tolist() == list(range(100, 107))


def test_repeated_times_stay(write):
    assert len(read_log(write(log_text([0, 0, 1, 1, 1, 2])))) == 6
