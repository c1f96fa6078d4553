import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfcprog.io import LogError, read_fleet, read_log, read_polarization


def test_ids_stay_as_written(write):
    rows = "007,60,3200,\n7,0,3100,0.1\n007,0,3300,0.2\nNA,0,3000,\nTotal,60,12600,0.3\n"
    fleet = read_fleet(write("Stack ID,Time (min),Voltage (mV),soh\n" + rows))
    assert list(fleet) == ["stack", "time", "voltage", "soh"]
    assert fleet["stack"].tolist() == ["007", "007", "7", "NA"]
    assert_allclose(fleet[["time", "voltage"]], [[0, 3.3], [1, 3.2], [0, 3.1], [0, 3]])


def test_cycles_and_whole_number_ids(write):
    fleet = read_fleet(write("capacity,cell,cycle\n0.9,12.0,300000\n0.8,3.0,400000\n"))
    assert fleet.to_dict("list") == {"stack": [12, 3], "time": [3e5, 4e5], "capacity": [0.9, 0.8]}
    assert fleet.attrs["source"]["files"][0]["columns"]["time"]["unit"] == "cycles"


def test_one_file_for_each_stack(write):
    paths = [
        write(f"date,soh\n2024-0{month}-01,1\n2024-0{month}-03,0.9\n", f"FC{month}.csv")
        for month in (1, 2)
    ]
    fleet = read_fleet(paths)
    assert fleet["stack"].tolist() == ["FC1", "FC1", "FC2", "FC2"]
    assert fleet["time"].tolist() == [0, 48, 0, 48]


def test_unknown_id_column(write):
    path = write("rig,time,soh\na,0,1\na,1,0.9\nb,0,1\nb,1,0.8\n")
    with pytest.raises(LogError, match="`stack=`"):
        read_fleet(path)
    assert read_fleet(path, stack="rig")["stack"].tolist() == list("aabb")


def test_polarization(write):
    path = write("U1 (V);Ustack (V);I (mA)\n0,6;3,0;90000\n0,7;;50000\n0,9;4,5;0\n")
    curve = read_polarization(path)
    assert curve.to_dict("list") == {"current": [90, 0], "voltage": [3, 4.5]}
    assert curve.attrs["source"]["files"][0]["rows_skipped"] == {"without a voltage": 1}
    with pytest.raises(LogError, match="`current=`"):
        read_polarization(write("U (V),J (A/cm2)\n3,0.9\n"))


@pytest.mark.parametrize(
    ("name", "skipped_lines", "columns", "per_hour"),
    [
        ("phm2014/FC1_half_hourly.csv", 0, ["Time (h)", "Utot (V)", "I (A)"], 1),
        ("phm2014/FC1_Ageing_part3.csv", 0, ["Time (h)", "Utot (V)", "I (A)"], 1),
        ("bench/greenlight.csv", 17, ["Elapsed Time", "voltage", "current"], 3600),
    ],
)
def test_measured_logs(data_folder, name, skipped_lines, columns, per_hour):
    path = data_folder / name
    expected = pd.read_csv(path, skiprows=skipped_lines, encoding_errors="replace")[columns]
    assert_allclose(read_log(path).iloc[:, :3], expected / [per_hour, 1, 1])


@pytest.mark.parametrize(
    ("name", "columns"),
    [("harris2017", ["cell", "cycle", "capacity"]), ("gaas_laser", ["unit", "hours", "increase"])],
)
def test_measured_fleets(data_folder, name, columns):
    path = data_folder / "fleets" / f"{name}.csv"
    assert_allclose(read_fleet(path), pd.read_csv(path)[columns])


def test_measured_curve(data_folder):
    path = data_folder / "phm2014" / "polarization" / "FC1_Pola_T000.xlsx"
    assert_allclose(
        read_polarization(path), pd.read_excel(path, engine="openpyxl")[["I (A)", "Ustack (V)"]]
    )
