"""scikit-learn's checks, on every public estimator."""

import inspect
import pickle
import pkgutil
from importlib import import_module

import numpy as np
import pytest
from estimators import (
    BASELINES,
    FLEET_REGRESSORS,
    FORECASTERS,
    LOG_TRANSFORMERS,
    ROW_REGRESSORS,
    TRANSFORMERS,
    name_of,
)
from sklearn.base import BaseEstimator, clone
from sklearn.utils import estimator_checks, get_tags

import skfcprog

ESTIMATORS = FORECASTERS + BASELINES + ROW_REGRESSORS + FLEET_REGRESSORS + TRANSFORMERS

# The checks' rows are an hour apart.
pytestmark = pytest.mark.filterwarnings(
    "ignore:Rows .* too coarse",
    "ignore:.* ignores the load",
    "ignore:These times lie before",
    "ignore:.* under the cap",
)


def expected_failures(estimator):
    failures = {}
    if estimator not in ROW_REGRESSORS:
        failures["check_estimators_pickle"] = "It puts NaN in the time column, which is refused."
    if name_of(estimator) == "SimilarityRegressor":
        failures["check_sample_weight_equivalence_on_dense_data"] = "Its trees are random."
    causal = "GaussianSmoother", "Resampler", "OperatingHoursTransformer", "TrajectoryFeatures"
    causal += ("UsageTransformer",)
    if name_of(estimator) in causal:
        failures["check_methods_subset_invariance"] = "A row's value depends on earlier rows."
    return failures


CHECKS = estimator_checks.parametrize_with_checks(
    ESTIMATORS, expected_failed_checks=expected_failures
)


# As a list: scikit-learn 1.6 hands over a generator, which newer versions of pytest warn about.
@pytest.mark.parametrize(("estimator", "check"), list(CHECKS.args[1]), **CHECKS.kwargs)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=name_of)
def test_column_names_are_checked_and_no_tag_switches_checks_off(estimator):
    if name_of(estimator) != "LocalEnsembleRegressor":  # the check's frame is a single stack
        estimator_checks.check_dataframe_column_names_consistency(name_of(estimator), estimator)
    tags = get_tags(estimator)
    assert not any([tags._skip_test, tags.non_deterministic, tags.no_validation])


def test_the_sweep_has_every_public_estimator():
    public = {
        name
        for module in pkgutil.iter_modules(skfcprog.__path__)
        if not module.name.startswith("_")
        for name, value in vars(import_module(f"skfcprog.{module.name}")).items()
        if inspect.isclass(value)
        and issubclass(value, BaseEstimator)
        and not inspect.isabstract(value)
    }
    assert public == set(map(name_of, ESTIMATORS + LOG_TRANSFORMERS))
    assert public - set(map(name_of, TRANSFORMERS + LOG_TRANSFORMERS)) == set(skfcprog.__all__) - {
        "RULDistribution",
        "EndOfLife",
    }


@pytest.mark.parametrize("estimator", ESTIMATORS + LOG_TRANSFORMERS, ids=name_of)
def test_a_pickle_of_another_version_warns(estimator, monkeypatch):
    stored = pickle.dumps(estimator)
    monkeypatch.setattr(skfcprog, "__version__", "99.0")
    with pytest.warns(UserWarning, match="pickled by skfcprog .* fit it again"):
        pickle.loads(stored)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=name_of)
def test_a_failed_fit_leaves_the_estimator_as_it_was(estimator):
    X = np.column_stack([np.arange(40) // 20, np.arange(40) % 20, np.linspace(2, 1, 40)])
    if hasattr(estimator, "predict_rul") or estimator in TRANSFORMERS:
        X = X[:20, 1:]
    model = clone(estimator).fit(X, 20.0 - np.arange(len(X)) % 20)
    stored = pickle.dumps(model)
    with pytest.raises(ValueError, match=r"(?i)inf|NaN"):
        model.fit(np.full((5, 4), np.inf), np.ones(5))
    assert pickle.dumps(model) == stored
