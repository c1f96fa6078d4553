"""scikit-learn's checks, on every public estimator."""

import inspect
import pkgutil
from importlib import import_module

import pytest
from estimators import (
    BASELINES,
    FLEET_REGRESSORS,
    FORECASTERS,
    ROW_REGRESSORS,
    TRANSFORMERS,
    name_of,
)
from sklearn.base import BaseEstimator
from sklearn.utils import estimator_checks, get_tags

import skfcprog

ESTIMATORS = FORECASTERS + BASELINES + ROW_REGRESSORS + FLEET_REGRESSORS + TRANSFORMERS


# These use the further columns as a load, which is enough for the check's data.
FIT_ANY_COLUMN = (
    "TrendRecoveryForecaster",
    "ESNForecaster",
    "SWELMEnsembleForecaster",
    "LSSVMForecaster",
)


def expected_failures(estimator):
    failures = {}
    by_time = FORECASTERS + BASELINES[1:] + FLEET_REGRESSORS
    if estimator in by_time and name_of(estimator) not in FIT_ANY_COLUMN:
        failures["check_regressors_train"] = (
            "It asks for R² > 0.5 on a target that is unrelated to the column read as the time."
        )
    if estimator in TRANSFORMERS:
        failures["check_estimators_pickle"] = "It puts NaN in the time column, which is refused."
    if name_of(estimator) in ("GaussianSmoother", "Resampler"):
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
    assert tags.regressor_tags is None or not tags.regressor_tags.poor_score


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
    assert public == set(map(name_of, ESTIMATORS))
    assert public - set(map(name_of, TRANSFORMERS)) == set(skfcprog.__all__) - {
        "RULDistribution",
        "EndOfLife",
    }
