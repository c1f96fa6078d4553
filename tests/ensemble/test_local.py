import joblib
import numpy as np
import pandas as pd
import pytest
from estimators import small_filter
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline

from skfcprog import (
    LinearTrendForecaster,
    LocalEnsembleRegressor,
    MeanLifeRegressor,
    RULRegressor,
    SimilarityRegressor,
)
from skfcprog._fleet.intervals import even_levels, weighted_quantiles
from skfcprog._utils.table import Table
from skfcprog.datasets import fleet_table, make_fleet, rul_labels
from skfcprog.ensemble._combination import Combination, Weighting
from skfcprog.ensemble._local_errors import LocalErrors
from skfcprog.ensemble._members import MemberOutput, distribution_at
from skfcprog.ensemble._novelty import KnownLives
from skfcprog.io import read_fleet
from skfcprog.metrics import accuracy_index, interval_coverage, prognostic_scorers
from skfcprog.preprocessing import GaussianSmoother, SpikeRemover

PAPER = {"weights": "inverse", "bias": "full", "calibrate": False}
# Three stacks whose signal is constant at 1, 2 and 9, with lives of 100, 120 and 300 h.
TABLE = pd.DataFrame(
    {"stack": np.repeat(["a", "b", "c"], 2), "time": [0, 50] * 3, "s": np.repeat([1, 2, 9.0], 2)}
)
LABELS = np.repeat([100, 120, 300], 2) - TABLE["time"]


def constant(value):
    return DummyRegressor(strategy="constant", constant=value)


def two_filters(**params):
    members = [("soh", 0.15), ("voltage", 2.384)]
    return LocalEnsembleRegressor(
        [(s, RULRegressor(small_filter(), s, t)) for s, t in members], **params
    )


def rows(*cells):
    return pd.DataFrame(cells, columns=TABLE.columns)


def test_the_papers_equations_by_hand():
    model = LocalEnsembleRegressor([("low", constant(40)), ("high", constant(120))], 2, **PAPER)
    new = rows(("x", 50, 1.4))
    table = model.fit(TABLE, LABELS).explain(new)
    # The neighbours have 50 and 70 h left.
    assert table["neighbors"].tolist() == [("a", "b")] * 2
    assert table["local_error"].tolist() == [20, 60]
    assert table["bias"].tolist() == [20, -60]
    assert_allclose(table["weight"], [0.75, 0.25])
    assert model.predict(new) == pytest.approx(60)
    assert model.predict_distribution(new).median() == pytest.approx(60, abs=1)
    assert model.set_params(bias=None).fit(TABLE, LABELS).predict(
        rows(("x", 0, 1.4))
    ) == pytest.approx((40 / 70 + 120 / 10) / (1 / 70 + 1 / 10))


def test_only_living_stacks_are_neighbours_and_none_means_no_correction():
    model = LocalEnsembleRegressor([("only", constant(40))], 2, **PAPER).fit(TABLE, LABELS)
    table = model.explain(rows(("x", 110, 1.0), ("x", 400, 1.0)))
    assert table["neighbors"].tolist() == [("b", "c"), ()]
    assert table["bias"].iloc[1] == 0


def test_the_window_decides_how_far_back_similarity_looks():
    new = rows(("x", 0, 20.0), ("x", 50, 1.0))
    for window, expected in [(10, ("a",)), (60, ("c",))]:
        model = LocalEnsembleRegressor([("only", constant(40))], 1, window).fit(TABLE, LABELS)
        assert model.explain(new)["neighbors"].iloc[1] == expected


def test_a_member_without_error_takes_all_the_weight():
    model = LocalEnsembleRegressor([("exact", constant(50)), ("off", constant(90))], 1, **PAPER)
    assert model.fit(TABLE, LABELS).explain(rows(("x", 50, 1.0)))["weight"].tolist() == [1, 0]


def test_local_errors_come_from_fits_that_did_not_see_the_stack():
    model = LocalEnsembleRegressor([("memory", KNeighborsRegressor(1))], 1, **PAPER).fit(
        TABLE, LABELS
    )
    assert model.explain(rows(("x", 0, 9.0)))["local_error"].item() == 180


def test_no_correction_revives_a_stack_that_every_member_calls_failed():
    model = LocalEnsembleRegressor([constant(0)], **PAPER).fit(TABLE, LABELS)
    assert model.predict(rows(("x", 0, 1.0))) == 0


def test_the_pool_is_the_weighted_mixture():
    levels = even_levels()
    draws, weights = np.append(levels, [2, np.inf]), np.append(np.full(200, 0.004), [0.1, 0.1])
    quantiles = weighted_quantiles(draws[None], weights[None])[0]
    assert_allclose(quantiles[:160], levels[:160] / 0.8, atol=0.005)
    assert quantiles[160:].tolist() == [2] * 20 + [np.inf] * 20


def test_on_the_simulated_fleet_it_is_accurate_calibrated_and_beats_the_unshrunk_form():
    X, y = make_fleet(40, random_state=0)
    new, truth = make_fleet(40, random_state=1)
    model = two_filters().fit(X, y)
    rul = model.predict_distribution(new)
    assert_allclose(rul.median(), model.predict(new))
    assert accuracy_index(truth, rul) > max(
        0.72, accuracy_index(truth, two_filters(**PAPER).fit(X, y).predict(new))
    )
    # Rows of a stack err together, so 40 stacks on either side leave a standard error of 0.05.
    assert interval_coverage(truth, rul, coverage=0.8) == pytest.approx(0.8, abs=0.12)


def test_a_systematic_bias_is_removed():
    X, y = make_fleet(20, variance="low", step=50, random_state=0)
    new, truth = make_fleet(10, variance="low", step=50, random_state=1)
    late = RULRegressor(small_filter(), "soh", 0.2)
    assert np.mean(late.fit(X, y).predict(new) - truth) > 250
    assert np.abs(LocalEnsembleRegressor([late]).fit(X, y).predict(new) - truth).mean() < 60


def test_sparse_stacks_at_their_own_times_in_any_unit():
    X, y = make_fleet(24, random_state=0)
    kept = np.random.default_rng(0).random(len(X)) < 0.12
    X, y = X[kept], np.asarray(y)[kept]
    train = (X["stack"] < X["stack"].unique()[16]).to_numpy()
    members = [
        ("voltage", RULRegressor(LinearTrendForecaster(random_state=0), "voltage", 2.384)),
        ("age", MeanLifeRegressor()),
    ]
    in_hours = LocalEnsembleRegressor(members).fit(X[train], y[train]).predict(X[~train])
    X = X.assign(time=X["time"] * 3600)
    in_seconds = LocalEnsembleRegressor(members).fit(X[train], y[train] * 3600).predict(X[~train])
    assert np.abs(in_hours - y[~train]).mean() < 110
    assert_allclose(in_seconds / 3600, in_hours, rtol=0.01)


def test_stacks_that_never_failed_are_neighbours_and_plain_members_warn():
    X, y = make_fleet(20, step=50, observed_until=950, random_state=0)
    model = two_filters().fit(X, y)
    assert set(model.censored_stacks_) == set(X["stack"][np.isnan(np.asarray(y))]) != set()
    assert set(model.censored_stacks_) & set(model.explain(X)["neighbors"].sum())
    assert model.predict(X[:1])[0] > 900
    with pytest.warns(UserWarning, match="never failed"):
        model.set_params(voltage=constant(1)).fit(X, y)


def test_searches_reach_nested_parameters_through_a_pipeline():
    X, y = make_fleet(9, step=50, random_state=0)
    pipeline = make_pipeline(SpikeRemover(columns="current"), two_filters(bias=None, cv=2))
    grid = [
        {
            "localensembleregressor__soh__threshold": [0.5],
            "localensembleregressor__voltage__threshold": [1],
        },
        {"localensembleregressor__soh__forecaster__n_particles": [50]},
    ]
    search = GridSearchCV(
        pipeline, grid, scoring=prognostic_scorers(), refit="accuracy", cv=GroupKFold(2)
    )
    assert search.fit(X, y, groups=X["stack"]).best_index_ == 1


def test_results_do_not_depend_on_n_jobs():
    X, y = make_fleet(8, step=50, random_state=0)
    new = make_fleet(25, random_state=1)[0]
    serial, parallel = (two_filters(cv=2, n_jobs=n).fit(X, y).predict(new) for n in (1, 2))
    assert_array_equal(parallel, serial)


def test_cross_validation_on_dask_equals_the_serial_one():
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    X, y = make_fleet(8, step=50, random_state=0)

    def scores(n_jobs):
        found = cross_validate(
            two_filters(cv=2),
            X,
            y,
            groups=X["stack"],
            cv=GroupKFold(2),
            scoring=prognostic_scorers(),
            n_jobs=n_jobs,
        )
        return pd.DataFrame(found).filter(like="test_")

    serial = scores(1)
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster),
        distributed.get_task_stream() as tasks,
        joblib.parallel_config(backend="dask"),
    ):
        pd.testing.assert_frame_equal(scores(-1), serial)
    assert tasks.data


def test_on_measured_cells_it_keeps_up_with_a_random_forest(data_folder):
    X = read_fleet(data_folder / "fleets" / "harris2017.csv").dropna()
    y = np.asarray(rul_labels(X, "capacity", 0.8))
    kept = (y > 0) & (X["time"] % 5 == 0).to_numpy()
    X, y = X[kept], y[kept]
    model = LocalEnsembleRegressor(
        [RULRegressor(small_filter(), "capacity", 0.8), MeanLifeRegressor()]
    )
    ours, forest = (
        cross_validate(
            estimator,
            table,
            y,
            groups=X["stack"],
            cv=GroupKFold(5),
            scoring="neg_mean_absolute_error",
        )["test_score"].mean()
        for estimator, table in [
            (model, X),
            (RandomForestRegressor(30, random_state=0), X[["time", "capacity"]]),
        ]
    )
    assert ours / forest < 1.1


@pytest.mark.parametrize(
    ("model", "table", "message"),
    [
        (LocalEnsembleRegressor([]), TABLE, "list of"),
        (LocalEnsembleRegressor([("a", constant(1)), ("a", constant(2))]), TABLE, "distinct"),
        (LocalEnsembleRegressor([("window", constant(1))]), TABLE, "rename"),
        (LocalEnsembleRegressor([constant(1)], n_neighbors=0), TABLE, "n_neighbors"),
        (LocalEnsembleRegressor([constant(1)]), TABLE.assign(stack="a"), "two or more"),
    ],
)
def test_bad_input_is_refused(model, table, message):
    with pytest.raises(ValueError, match=message):
        model.fit(table, LABELS)


def test_a_plain_regressor_after_a_table_transformer_sees_no_ids_and_no_gaps():
    X, y = make_fleet(8, step=50, random_state=0)
    X["stack"] = "unit " + X["stack"].astype(str)
    smoother = GaussianSmoother(50, columns="voltage")
    piped = LocalEnsembleRegressor([make_pipeline(smoother, Ridge())], bias=None).fit(X, y)
    smooth = smoother.fit_transform(X)
    by_hand = LocalEnsembleRegressor([Ridge()], bias=None).fit(smooth, y)
    assert_allclose(piped.predict(X), by_hand.predict(smooth))


def test_errors_at_fewer_rows_predict_about_as_well():
    (X, y), (new, truth) = make_fleet(12, random_state=0), make_fleet(6, random_state=1)
    members = [("soh", RULRegressor(small_filter(), "soh", 0.15)), ("age", MeanLifeRegressor())]
    whole, all_rows, few = (
        LocalEnsembleRegressor(members, max_rows=most).fit(X, y).predict(new)
        for most in (None, 10_000, 30)
    )
    assert_allclose(all_rows, whole)
    assert np.abs(few - truth).mean() == pytest.approx(np.abs(whole - truth).mean(), rel=0.1)


def straight_lives(lives, until=None):
    frames = []
    for life in lives:
        time = np.arange(0, until or life + 1, 20.0)
        noise = np.random.default_rng(int(life)).normal(0, 0.002, len(time))
        frames.append(pd.DataFrame({"time": time, "soh": time / life + noise, "rul": life - time}))
    table = fleet_table(frames)
    return table.drop(columns="rul"), table["rul"]


def test_a_member_that_foresees_a_life_unlike_the_fleets_answers_alone():
    own = RULRegressor(small_filter(), "soh", 1.0)
    model = LocalEnsembleRegressor([own, MeanLifeRegressor()], max_rows=20)
    model.fit(*straight_lives(np.linspace(1000, 2000, 6)))
    fast, slow, endless = (straight_lives([life], 301)[0] for life in (400, 5000, 30000))
    assert model.predict(fast)[-1] == pytest.approx(100, rel=0.1)
    assert model.predict(slow)[-1] == pytest.approx(4700, rel=0.15)
    assert model.predict_distribution(endless).median()[-1] == np.inf
    assert model.explain(slow)[["weight", "bias"]].tail(2).to_numpy().tolist() == [[1, 0], [0, 0]]
    level = straight_lives([1500], 301)[0].assign(soh=0.2)  # like the others, but with no trend
    unlike = [distribution_at(model, X, np.array([15]))[1][0] for X in (fast, slow, endless, level)]
    assert unlike == [True, True, True, False]


def test_intervals_are_not_narrowed_by_the_guessed_ends_of_censored_stacks():
    X, y = straight_lives(np.linspace(1000, 2000, 8))
    model = LocalEnsembleRegressor([MeanLifeRegressor(), SimilarityRegressor(n_estimators=20)])
    assert model.fit(X, y)._calibration.factors.min() < 1
    assert model.fit(X, y.where(X["stack"] > 0))._calibration.factors.min() >= 1


def test_a_stack_that_left_the_shape_is_excluded_only_for_a_shorter_life():
    X, y = straight_lives([500, 2000])
    known = KnownLives(table := Table.parse(X), 2, y.to_numpy(), list(table.stacks().values()))
    left = np.array([True, True, False])
    output = MemberOutput(np.full(3, 700.0), np.tile([600.0, 700, 800], (3, 1)), left, ~left)
    combined = np.array([1500.0, 650, 1500])
    assert known.exclude(table, np.full(3, 5), output, combined).tolist() == [True, False, False]


def test_a_large_negative_bias_takes_no_draw_under_zero():
    errors = LocalErrors(np.array([-600.0]), np.ones(1), np.ones((1, 1), bool))
    draws, nowhere = np.array([[200.0, 800, 1000]]), np.zeros((1, 1), bool)
    pool = Combination([draws[:, 1]], [draws], [errors], Weighting(np.zeros(2)), nowhere)
    assert np.unique(pool.quantiles(as_ratio=True)).tolist() == [50, 200, 400]
    assert pool.quantiles().min() == -400
