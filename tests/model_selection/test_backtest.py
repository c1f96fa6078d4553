import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skfcprog
from skfcprog import LinearTrendForecaster, TrendRecoveryForecaster
from skfcprog.datasets import make_stack
from skfcprog.io import read_log
from skfcprog.model_selection import backtest
from skfcprog.preprocessing import Resampler

LOG = make_stack(400, random_state=0)


def test_a_bent_line_by_hand():
    time = np.arange(101.0)
    values = np.where(time <= 50, -time, 50 - 2 * time)
    result = backtest(
        {"again": LinearTrendForecaster()},
        time[:, None],
        values,
        origins=[50],
        horizon=3,
        thresholds=[-10, -70, -999],
    )
    row = result.summary.loc["line"]
    assert (row["rmse"], row["crps"], row["coverage"]) == pytest.approx((np.sqrt(14 / 3), 2, 0))
    # Only -70 lies ahead: it comes after 10 h, and the line says 20.
    assert (row["n_rul"], row["rul_error"], row["crps_ratio"]) == pytest.approx((1, 1, 1))
    assert result.points["rank"].tolist() == [0] * 6


def test_later_rows_do_not_reach_an_origin():
    changed = LOG["voltage"].where(LOG["time"] <= 200, 0)
    first, second = (
        backtest(TrendRecoveryForecaster(), LOG[["time"]], y, origins=[200]).points[
            ["predicted", "lower"]
        ]
        for y in (LOG["voltage"], changed)
    )
    pd.testing.assert_frame_equal(first, second)


@pytest.mark.filterwarnings("ignore:There is no RUL case")
def test_pipelines_shuffled_rows_n_jobs_and_progress_change_nothing(capsys):
    options = {"origins": 3, "thresholds": 3.2, "hold": 5}
    plain = backtest({"m": TrendRecoveryForecaster()}, LOG[["time"]], LOG["voltage"], **options)
    mixed, piped = (
        LOG.sample(frac=1, random_state=0),
        make_pipeline(FunctionTransformer(), TrendRecoveryForecaster()),
    )
    other = backtest(
        {"m": piped}, mixed[["time"]], mixed["voltage"], n_jobs=2, progress=True, **options
    )
    pd.testing.assert_frame_equal(other.summary, plain.summary)
    assert "backtest" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (Ridge(), {}, "no forecaster"),
        (LinearTrendForecaster(), {"origins": [100, 900]}, "900"),
        ([], {}, "list of"),
    ],
)
def test_bad_input_is_refused(model, options, message):
    with pytest.raises(ValueError, match=message):
        backtest(model, LOG[["time"]], LOG["voltage"], **options)


def test_defaults_meet_their_targets_on_fc1(data_folder):
    log = Resampler(1, columns="voltage").resample(
        read_log(data_folder / "phm2014" / "FC1_half_hourly.csv")
    )
    X, y, protocol = log[["time"]], log["voltage"], {"origins": range(300, 801, 50), "horizon": 300}
    thresholds = y[log["time"] <= 24].median() * (1 - np.arange(2, 5.1, 0.25) / 100)
    result = backtest(
        TrendRecoveryForecaster(),
        X,
        y,
        thresholds=thresholds,
        hold=24,
        rul_horizon=2000,
        min_rul=50,
        **protocol,
    )
    default, line = result.summary.to_dict("records")
    assert (line["rmse"], line["crps"], line["rul_error"]) == pytest.approx(
        (0.0184, 0.0123, 0.46), rel=0.05
    )
    assert default["crps_ratio"] <= 0.55
    assert default["rul_error"] <= 0.2
    assert 0.82 <= default["coverage"] <= 0.97

    kinds = [
        "ParticleFilter",
        "RegularizedParticleFilter",
        "LSSVM",
        "LSSVMRPF",
        "SWELMEnsemble",
        "ESN",
    ]
    others = [getattr(skfcprog, f"{kind}Forecaster")() for kind in kinds]
    summary = backtest(others, X, y, **protocol).summary.drop("line")
    assert (summary["rmse"] <= line["rmse"]).all()
    assert (summary["coverage"] >= 0.75).all()
