import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, ParameterGrid
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from skfcprog.model_selection import grid_anova

# RMSE in 1e-5, from Table 7 of Hua et al. (2021): by leak rate, spectral radius, regularisation.
TABLE_7 = [
    [688, 1001, 747, 518, 691, 616, 1782, 1017, 1136],
    [899, 1098, 770, 525, 539, 749, 4008, 950, 509],
    [1000, 1053, 829, 559, 498, 623, 6222, 835, 752],
]


@pytest.fixture
def results():
    grid = ParameterGrid({"leak": [1, 2, 3], "radius": [1, 2, 3], "ridge": [1, 2, 3], "n": [400]})
    return pd.DataFrame({"params": list(grid), "mean_test_score": -1e-5 * np.ravel(TABLE_7)})


def test_reproduces_table_8_in_any_order(results):
    table = grid_anova(results.sample(frac=1, random_state=0))
    assert list(table.index[2:5]) == ["ridge", "leak * radius", "leak * ridge"]
    assert_allclose(table["percent"], [2.59, 22.28, 15.54, 4.15, 7.51, 35.75, 12.18], atol=0.11)
    assert_allclose(table["percent"], [2.52, 22.28, 15.64, 4.16, 7.54, 35.76, 12.10], atol=0.006)
    assert list(table["degrees_of_freedom"]) == [2, 2, 2, 4, 4, 4, 8]


def test_a_search_with_several_scores_and_estimators_as_values():
    X = np.random.default_rng(0).normal(size=(30, 2))
    pipeline = Pipeline([("scale", None), ("ridge", Ridge())])
    grid = {"scale": [StandardScaler(), MinMaxScaler()], "ridge__alpha": [0.1, 1, 10]}
    search = GridSearchCV(pipeline, grid, scoring=["r2", "explained_variance"], refit="r2", cv=2)
    search.fit(X, X.sum(axis=1))
    total = 6 * search.cv_results_["mean_test_r2"].var()
    assert grid_anova(search)["sum_of_squares"].sum() == pytest.approx(total)
    with pytest.raises(ValueError, match="metric must name"):
        grid_anova(search.cv_results_)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda results: results[1:], "incomplete"),
        (lambda results: pd.concat([results, results[:1]]), "repeats"),
        (lambda results: results.assign(mean_test_score=[np.nan, *range(26)]), "1 of 27 .* NaN"),
        (lambda results: results.assign(mean_test_score=0.1), "same score"),
        (lambda results: results[:1], "two or more values"),
        (lambda results: GridSearchCV(Ridge(), {}), "fitted"),
    ],
)
def test_unusable_results(results, spoil, message):
    with pytest.raises(ValueError, match=message):
        grid_anova(spoil(results))
