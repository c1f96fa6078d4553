"""What every fleet regressor promises. The transformers' causality is tested beside them."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from estimators import small_filter
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from skfcprog import (
    ESNForecaster,
    LocalEnsembleRegressor,
    MeanLifeRegressor,
    PopulationRegressor,
    RULRegressor,
    SimilarityRegressor,
    TrendRecoveryForecaster,
)
from skfcprog.base import unwrap
from skfcprog.datasets import make_fleet
from skfcprog.preprocessing import GaussianSmoother

X, Y = make_fleet(6, step=50, random_state=0)
NEW = make_fleet(3, step=50, random_state=1)[0]
NEW.loc[NEW["time"] < 100, "current"] = np.nan  # a later load must not fill an earlier gap
SOH = RULRegressor(small_filter(), 2, 0.15)
VOLTAGE = RULRegressor(small_filter("gamma"), 3, 2.384, hold=20)
MODELS = {
    "mean life": MeanLifeRegressor(),
    "filter": SOH,
    "similarity": SimilarityRegressor(n_estimators=20),
    "refits": RULRegressor(
        TrendRecoveryForecaster(random_state=0), 3, 2.384, load=4, update_every=300
    ),
    "learner": RULRegressor(
        ESNForecaster(10, n_reservoirs=1, random_state=0), 3, 2.384, load=4, update_every=400
    ),
    "ensemble": LocalEnsembleRegressor(
        [("soh", SOH), ("voltage", VOLTAGE), ("ridge", Ridge())], 3, cv=2
    ),
    "population": PopulationRegressor(3, "10%", hold=20, n_samples=20),
    "population in an ensemble": LocalEnsembleRegressor(
        [PopulationRegressor(2, 0.15, n_samples=20), MeanLifeRegressor()], cv=2, max_rows=5
    ),
    "pipeline": make_pipeline(GaussianSmoother(50, columns=3, layout="fleet"), VOLTAGE),
}


@pytest.fixture(scope="module", params=MODELS.values(), ids=MODELS)
def model(request):
    return clone(request.param).fit(X, Y)


def answers(fitted, table):
    inner, rows = unwrap(fitted, table)
    return np.column_stack([fitted.predict(table), inner.predict_distribution(rows).samples])


@pytest.mark.parametrize("seed", range(3))
def test_a_row_depends_only_on_its_own_stacks_past(model, seed):
    rng = np.random.default_rng(seed)
    expected = answers(model, NEW)
    stacks = NEW["stack"].unique()
    cut = dict(
        zip(stacks, rng.permutation([-1, rng.uniform(0, 150), rng.uniform(150, 900)]), strict=True)
    )
    kept = rng.permutation(np.flatnonzero(NEW["time"] <= NEW["stack"].map(cut)))
    assert_allclose(answers(model, NEW.iloc[kept]), expected[kept], rtol=1e-9)


def test_ids_containers_and_pickles_change_nothing(model):
    expected = model.predict(NEW)
    assert np.isfinite(expected).all()
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(NEW), expected)

    def renamed(table):
        return table.assign(stack=[f"unit {7 - k}" for k in table["stack"]])

    for convert in (renamed, pd.DataFrame.to_numpy, lambda table: pl.from_pandas(renamed(table))):
        assert_allclose(clone(model).fit(convert(X), Y).predict(convert(NEW)), expected, rtol=1e-6)


def test_a_table_without_a_stack_column_is_one_stack():
    one = (X["stack"] == X["stack"].iloc[0]).to_numpy()
    table, labels = X[one], np.asarray(Y)[one]
    model = RULRegressor(small_filter(), "soh", 0.15)
    bare = table.drop(columns="stack")
    assert_array_equal(
        clone(model).fit(bare, labels).predict(bare), model.fit(table, labels).predict(table)
    )


@pytest.mark.parametrize("jitter", [0, 0.1])
def test_a_fleet_whose_ids_have_another_name_is_not_taken_for_one_stack(jitter):
    table = X.assign(time=X["time"] + jitter * X["stack"]).rename(columns={"stack": "cell"})
    with pytest.raises(ValueError, match="several stacks"):
        MeanLifeRegressor().fit(table, Y)
