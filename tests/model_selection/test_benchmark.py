"""Several models on several records: the scores by lead, failures, tables and comparisons."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter
from sklearn.linear_model import Ridge

from skfcprog import LastValueForecaster, LinearTrendForecaster
from skfcprog.model_selection import BenchmarkResult, backtest, benchmark
from skfcprog.plotting import ErrorByLeadDisplay, RULOverTimeDisplay

TIME = np.arange(401.0)
X = TIME[:, None]
RECORDS = {
    name: (X, 3.3 - rate * TIME + np.random.default_rng(k).normal(0, 1e-5, 401))
    for k, (name, rate) in enumerate({"slow": 1e-4, "fast": 3e-4}.items())
}
MODELS = {"line": LinearTrendForecaster(), "last": LastValueForecaster()}
OPTIONS = {"origins": [100, 200], "leads": [1, 10, 100], "progress": False}


class Flaky(LinearTrendForecaster):
    def _fit(self, history):
        if history.end > 150:
            raise RuntimeError("out of luck")
        super()._fit(history)


@pytest.fixture(scope="module")
def result():
    return benchmark(MODELS, RECORDS, **OPTIONS)


def test_each_lead_has_the_hours_since_the_one_before(result):
    keys = result.scores[["model", "record", "origin", "lead"]].itertuples(index=False)
    assert list(keys) == list(product(MODELS, RECORDS, [100, 200], [1, 10, 100]))
    last = result.scores.query("model == 'last' and record == 'fast' and origin == 200")
    assert last["n"].tolist() == [1, 9, 90]
    assert_allclose(last["mae"], 3e-4 * np.array([1, 6, 55.5]), atol=4e-5)
    assert result.summary.loc[("last", 100), "mae"] == pytest.approx(2e-4 * 55.5, abs=4e-5)
    assert result.summary.loc["line", "crps_ratio"].tolist() == [1, 1, 1]


def test_it_agrees_with_a_backtest_and_with_two_jobs(result, capsys):
    alone = backtest(MODELS, *RECORDS["fast"], origins=[100, 200], horizon=100)
    pd.testing.assert_frame_equal(result.backtests["fast"].summary, alone.summary)
    for score in "crps", "rmse":
        cell = result.table(score, scale=1000).splitlines()[-1].split("|")[3]
        assert float(cell) == pytest.approx(1000 * alone.summary.loc["last", score], rel=1e-3)
    again = benchmark(MODELS, RECORDS, **OPTIONS | {"progress": True}, n_jobs=2)
    pd.testing.assert_frame_equal(again.scores, result.scores, check_exact=True)
    assert "benchmark" in capsys.readouterr().err


def test_records_have_their_own_origins_and_may_lack_a_lead():
    records = {"dense": RECORDS["slow"], "sparse": (X[::20], RECORDS["fast"][1][::20])}
    origins, thresholds = {"dense": [100], "sparse": [200]}, {"dense": 3.27, "sparse": ()}
    found = benchmark(MODELS, records, **OPTIONS | {"origins": origins}, thresholds=thresholds)
    assert found.scores.query("model == 'line'")["n"].tolist() == [1, 9, 90, 0, 0, 5]
    assert [len(one.lives) for one in found.backtests.values()] == [2, 0]
    by_default = benchmark(
        LinearTrendForecaster(), list(RECORDS.values()), origins=1, progress=False
    )
    assert by_default.scores[["record", "lead"]].values.tolist() == [[0, 100], [1, 100]]


def test_a_failure_is_recorded_and_wins_nothing():
    models = {"last": MODELS["last"], "flaky": Flaky(), "ridge": Ridge()}
    records = {k: (X, RECORDS["fast"][1] + k) for k in range(5)}
    with pytest.warns(UserWarning, match="failed in") as caught:
        found = benchmark(models, records, **OPTIONS)
    assert "'flaky' failed in 5 of 10 cases" in str(caught[0].message)
    assert "RegressorForecaster" in str(caught[1].message)
    assert set(found.scores.query("model == 'flaky'")["failure"].dropna()) == {
        "RuntimeError: out of luck"
    }
    assert found.summary["n_failed"].tolist() == [0] * 3 + [5] * 3 + [10] * 3
    verdicts = found.compare("last")["verdict"]
    assert "lower error failed" in verdicts["flaky"]
    assert "no case has both" in verdicts["ridge"]
    assert "lower error failed" in found.compare("flaky")["verdict"]["last"]
    assert [("†" in row, "**" in row) for row in found.table().splitlines()[2:]] == [
        (False, True),
        (True, False),
        (True, False),
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"records": RECORDS["slow"]}, "records must be"),
        ({"records": {"short": (X[:2], TIME[:2])}}, "Record 'short': .* longer history"),
        ({"leads": [0, 5]}, "leads must be"),
        ({"origins": {"slow": 2}}, "Record 'fast': origins has no entry"),
        ({"models": {"ridge": Ridge()}}, "Every model failed everywhere"),
    ],
)
def test_bad_arguments_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        benchmark(**{"models": MODELS, "records": RECORDS} | OPTIONS | changes)


def of_errors(errors, origins=None, leads=(100,)):
    """`errors` has an axis each for the models, records, origins and leads."""
    origins = 100.0 * np.arange(errors.shape[2]) if origins is None else origins
    axes = list("abcde")[: len(errors)], range(errors.shape[1]), origins, leads
    scores = pd.DataFrame(product(*axes), columns=["model", "record", "origin", "lead"])
    same = dict.fromkeys(("crps", "rmse", "mae", "coverage", "width"), errors.ravel())
    return BenchmarkResult(scores.assign(**same, n=1, failure=None))


def test_over_records_it_is_students_test_with_bonferronis_correction():
    errors = np.random.default_rng(0).lognormal(0, 0.3, (3, 6, 4, 2)) * [1, 50]
    errors[1] *= 2
    errors[:, 0] *= 1000
    found = of_errors(errors, leads=[1, 100]).compare("a")
    test = stats.ttest_1samp(
        np.log(errors[1].mean(axis=1) / errors[0].mean(axis=1)).mean(axis=1), 0
    )
    assert found.loc["b", "p_value"] == pytest.approx(2 * test.pvalue)
    assert_allclose(found[["lower", "upper"]].loc["b"], np.exp(test.confidence_interval(0.975)))
    assert found["verdict"].tolist() == ["worse", "cannot tell"]
    assert of_errors(errors, leads=[1, 100]).compare("b")["verdict"]["a"] == "better"


def test_on_one_record_origins_count_for_less_as_they_overlap():
    errors = np.ones((2, 1, 8, 1))
    errors[1, 0, :, 0] = [1.3, 1.7, 1.4, 1.8, 1.2, 1.6, 1.3, 1.7]
    apart, near, nearer = (
        of_errors(errors, step * np.arange(8.0)).compare("a").loc["b"] for step in (100, 30, 5)
    )
    shares = errors[:, 0, :, 0] / errors[:, 0].mean(axis=1)
    standard_error = stats.sem(shares[1] - shares[0])
    assert np.log(apart["upper"] / apart["ratio"]) == pytest.approx(2.3646 * standard_error, 1e-4)
    assert apart["verdict"] == "worse on this record"
    assert near["p_value"] > 10 * apart["p_value"]
    assert (nearer["p_value"], nearer["upper"]) == (1, np.inf)
    assert "forecasts overlap" in nearer["verdict"]


@pytest.mark.parametrize("n_records", [1, 3])
def test_equals_raise_few_false_alarms(n_records):
    rng, n_alarms = np.random.default_rng(0), 0
    for _ in range(40):
        hourly = rng.normal(size=(3, n_records, 400)).cumsum(axis=2)
        errors = np.exp(0.03 * (hourly[..., 100::25] - hourly[..., :-100:25]))[..., None]
        n_alarms += of_errors(errors, 25.0 * np.arange(12)).compare("a")["p_value"].min() < 0.05
    assert n_alarms <= 5


def test_a_model_does_not_differ_from_itself():
    found = of_errors(np.ones((2, 3, 2, 1))).compare("a").loc["b"]
    assert (found["ratio"], found["p_value"], found["verdict"]) == (1, 1, "cannot tell")
    with pytest.raises(ValueError, match=r"lead must be one of \[100\]"):
        of_errors(np.ones((2, 3, 2, 1))).compare("a", lead=5)


def test_the_table():
    found = of_errors(np.array([[0.5, 0.912], [0.25, 12.0]]).reshape(2, 1, 1, 2), leads=[1, 24])
    found.scores["model"] = found.scores["model"].replace({"a": "my_net"})
    assert found.table(by="lead").splitlines() == [
        "| model | 1 h | 24 h |",
        "|---|--:|--:|",
        "| my_net | 0.500 | **0.912** |",
        "| b | **0.250** | 12.000 |",
    ]
    assert r"my\_net & \textbf{0.500} \\" in found.table("coverage", lead=1, style="latex")
    assert "**" not in found.table("width")


def test_the_display_of_the_error_by_lead(result):
    def drawn(**options):
        ax = ErrorByLeadDisplay.from_benchmark(result, ax=Figure().subplots(), **options).ax_
        return [line.get_ydata() for line in ax.lines]

    assert_allclose(drawn()[1], result.summary.loc["last", "crps_ratio"])
    assert_allclose(drawn(record="fast", score="mae")[1], [3e-4, 18e-4, 166.5e-4], atol=4e-5)


def test_a_backtest_gives_the_life_over_time_and_its_horizon():
    # From 200 h on it falls twice as fast, so a line from early on is late.
    volts = 3.3 - 1e-4 * (TIME + np.maximum(TIME - 200, 0))
    found = backtest(MODELS, X, volts, origins=[100, 300, 340], thresholds=[3.28, 3.2501])
    lines = [np.polyfit(TIME[: k + 1], volts[: k + 1], 1) for k in (100, 300, 340)]
    late_by = [(3.2501 - start) / slope - 350 for slope, start in lines]
    assert late_by[1] > 0.15 * 350 > late_by[2]
    scores = found.over_life(horizon_alpha=0.15).loc["line"]
    assert scores["prognostic_horizon"].tolist() == pytest.approx([100, 10], abs=1)
    display = RULOverTimeDisplay.from_backtest(found, ax=Figure().subplots(), horizon_alpha=0.15)
    assert_allclose(
        display.ax_.lines[1].get_ydata()[1:], np.add(late_by, [250, 50, 10])[1:], atol=1
    )
    assert {"Horizon, ±15% of the life: 10 h", "90% interval", "α-λ cone, ±20%"} <= set(
        display._entries
    )
    assert display.ax_.lines[2].get_xdata()[0] == pytest.approx(340, abs=1)
    with pytest.raises(ValueError, match=r"one of the levels 3\.28, 3\.2501"):
        RULOverTimeDisplay.from_backtest(found, threshold=3)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"thresholds": 3.2}, "never stays beyond 3.2, and its furthest reading is 3.26"),
        ({"thresholds": 3.295}, "beyond 3.295 before the first origin"),
        ({"thresholds": 3.285, "min_rul": 80}, "within min_rul"),
    ],
)
def test_a_backtest_without_a_life_says_why(options, reason):
    with pytest.warns(UserWarning, match=reason):
        found = backtest(MODELS, X, 3.3 - 1e-4 * TIME, origins=[100], **options)
    with pytest.raises(ValueError, match=reason):
        RULOverTimeDisplay.from_backtest(found)
    assert "no thresholds were given" in repr(backtest(MODELS, X, TIME, origins=[100]))


def test_errors_that_last_from_origin_to_origin_raise_few_false_alarms():
    rng, n_alarms = np.random.default_rng(0), 0
    for _ in range(40):
        lasting = lfilter([1], [1, -0.8], rng.normal(size=(2, 1, 50, 1)), axis=2)[:, :, 25:]
        n_alarms += of_errors(np.exp(0.1 * lasting)).compare("a")["p_value"].min() < 0.05
    assert n_alarms <= 5


def test_a_forecast_that_is_no_number_is_a_failure():
    class Blank(LinearTrendForecaster):
        def predict(self, X):
            return super().predict(X) * (np.nan if self.history_.end < 150 else 1)

    with pytest.warns(UserWarning, match="not finite"):
        found = benchmark(MODELS | {"blank": Blank()}, RECORDS, **OPTIONS)
    assert found.summary.loc["blank", "n_failed"].min() == len(RECORDS)


def test_a_lead_beyond_the_records_is_warned_of():
    with pytest.warns(UserWarning, match="more than 300 h after an origin"):
        benchmark(MODELS, RECORDS, **OPTIONS | {"leads": [1000]})
