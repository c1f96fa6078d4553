import numpy as np
import pytest
from numpy.testing import assert_allclose

from skfcprog.datasets import load_phm2014
from skfcprog.physics import fit_polarization, soh_from_curves


def write_log(folder, name, start):
    rows = "".join(f"{start + k},3.3,70\n" for k in range(3))
    (folder / f"{name}.csv").write_text("Time (h),Utot (V),I (A)\n" + rows)


def test_which_files_are_read(tmp_path):
    write_log(tmp_path, "FC1_Ageing_part2", 3)
    with pytest.raises(ValueError, match=r"numbers \[2\]. Pass raw=True"):
        load_phm2014(tmp_path)
    write_log(tmp_path, "FC1_half_hourly", 50)
    assert load_phm2014(tmp_path)["time"].tolist() == [50, 51, 52]
    assert load_phm2014(tmp_path, raw=True)["time"].tolist() == [3, 4, 5]
    write_log(tmp_path, "FC1_Ageing_part1", 0)
    assert load_phm2014(tmp_path)["time"].tolist() == [0, 1, 2, 3, 4, 5]
    assert load_phm2014(tmp_path, raw=False)["time"].tolist() == [50, 51, 52]
    with pytest.raises(ValueError, match="no polarization curves"):
        load_phm2014(tmp_path, return_polarization=True)
    with pytest.raises(ValueError, match="log of FC2"):
        load_phm2014(tmp_path, "FC2")
    with pytest.raises(ValueError, match="not a folder"):
        load_phm2014(tmp_path / "absent")


def test_fc1_and_its_polarization_curves(data_folder):
    log, curves = load_phm2014(data_folder / "phm2014", return_polarization=True)
    assert log["time"].max() == 1154.5
    assert list(curves) == [0, 48, 185, 348, 515, 658, 823, 991]
    for curve in (curves[0], curves[823]):
        measured = np.median(curve["voltage"][curve["current"].between(69.5, 70.5)])
        fitted = fit_polarization(curve)
        assert fitted.voltage(70) == pytest.approx(measured, abs=0.006)
        assert fitted.rmse < 0.004
    soh = [0, 0.0026, 0.0097, 0.0130, 0.0165, 0.0200, 0.0252, 0.0253]
    assert_allclose(soh_from_curves(curves)["soh"], soh, atol=2e-4)
