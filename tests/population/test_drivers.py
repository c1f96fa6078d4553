"""Usage, factors and what-if, on straight courses whose lives have a closed form."""

import numpy as np
import pandas as pd
import pytest

from skfcprog import PopulationRegressor
from skfcprog.analysis import Settings, analyse_fleet
from skfcprog.population import OutsideTheFleetWarning
from skfcprog.population._fleet import _Case
from skfcprog.population._inference import StackPosterior
from skfcprog.report import FleetPrognosis

TIME = np.arange(0, 3001.0, 25)


def fleet(rate_of, n=12, **columns):
    """Health falls from 1 by `rate_of(rows)` an hour. A column is a function of the stack."""
    rng, stacks = np.random.default_rng(0), []
    for k in range(n):
        rows = pd.DataFrame({"stack": k, "time": TIME, "health": 0.0})
        rows = rows.assign(**{name: column(k) for name, column in columns.items()})
        loss = np.cumsum(np.diff(TIME, prepend=0) * np.asarray(rate_of(rows)))
        stacks.append(rows.assign(health=1 - loss + rng.normal(0, 5e-4, len(TIME))))
    return pd.concat(stacks, ignore_index=True)


def counter(k):
    """Stack k starts 0.1 to 0.5 times an hour, and changes to its neighbour's rate halfway."""
    rates = 0.1 + 0.1 * (np.array([k, k + 2]) % 5)
    return 1000 + np.cumsum(np.diff(TIME, prepend=0) * rates[(TIME > 1500) * 1])


def by_starts(rows):
    return 1e-5 + 5e-5 * rows["starts"].diff().fillna(0) / 25


def fit(table, **params):
    return PopulationRegressor("health", 0.8, rate_changes=0, **params).fit(table)


def last(model, table, what_if=None):
    return model.sample_lives(table, what_if).median().to_numpy()


@pytest.fixture(scope="module")
def depot():
    table = fleet(by_starts, starts=counter, idle=lambda k: TIME * (0.1 + 0.05 * (k % 3)))
    return table, fit(table, usage=["starts", "idle"])


def test_the_shares_of_the_wear(depot):
    _, model = depot
    starts = np.mean([np.ptp(counter(k)) for k in range(12)]) / 3000
    effects = model.effects_.set_index("name")
    assert list(effects) == ["kind", "value", "lower", "upper"]
    assert effects.loc["starts", "value"] == pytest.approx(5 * starts / (1 + 5 * starts), abs=0.03)
    assert effects.loc["idle", "lower"] == 0 < effects.loc["idle", "upper"] < 0.2
    assert model.unresolved_ == []


@pytest.mark.parametrize("what_if", [None, {"starts": 0.1}, {"starts": 0.5}])
def test_lives_under_the_recent_use_or_another(depot, what_if):
    table, model = depot
    recent = 0.1 + 0.1 * ((np.arange(12) + 2) % 5)
    rate = 1e-5 + 5e-5 * (recent if what_if is None else what_if["starts"])
    left = table.groupby("stack")["health"].last().to_numpy() - 0.8
    assert last(model, table, what_if) == pytest.approx(left / rate, rel=0.12)


def test_a_new_stack_is_at_the_mean_use_unless_asked(depot):
    _, model = depot
    assert model.life_distribution().median() == pytest.approx(0.2 / 2.5e-5, rel=0.1)
    gentle = model.life_distribution({"starts": 0.1})
    assert gentle.median() == pytest.approx(0.2 / 1.5e-5, rel=0.1)
    assert gentle.horizon > model.horizon_


def test_a_stack_off_the_shape_follows_its_use_too(depot):
    _, model = depot
    knee = fleet(lambda rows: by_starts(rows) * (1 + 4 * (rows["time"] > 2400)), 1, starts=counter)
    knee = knee.assign(stack=99, idle=0.1 * TIME, health=knee["health"] + 1e-6)
    assert model.explain(knee)["follows"].iloc[0] < 0.5
    gain = last(model, knee, {"starts": 0.1}) / last(model, knee)
    assert gain == pytest.approx(2.5 / 1.5, rel=0.1)


def test_later_use_changes_no_earlier_life(depot):
    table, model = depot
    rows = table[table["stack"] == 3].iloc[::10]
    early = rows["time"] <= 1500
    assert model.predict(rows)[early] == pytest.approx(model.predict(rows[early]))


def test_a_reset_or_a_lost_reading_is_no_use(depot):
    table, model = depot
    starts = table["starts"].where(table["time"] < 2000, table["starts"] - 900)
    reset = table.assign(starts=starts.mask(table["time"].between(500, 700)))
    assert last(model, reset) == pytest.approx(last(model, table), rel=0.05)


def test_use_that_all_stacks_share_cannot_be_told_from_age():
    table = fleet(lambda rows: np.full(len(rows), 2e-5), starts=lambda k: 0.2 * TIME)
    model = fit(table, usage=["starts"])
    assert model.unresolved_ == ["starts"]
    assert model.effects_["upper"].iloc[0] > 0.4
    assert last(model, table) == pytest.approx(last(fit(table), table), rel=0.05)


@pytest.mark.parametrize(
    ("name", "from_celsius"),
    [
        ("temperature", lambda c: c),
        ("temp_k", lambda c: c + 273.15),
        ("T (°F)", lambda c: 32 + 1.8 * c),
    ],
)
def test_arrhenius_law(name, from_celsius):
    def rate(celsius):
        return 2e-5 * np.exp(0.6 / 8.617333e-5 * (1 / 353.15 - 1 / (celsius + 273.15)))

    table = fleet(lambda rows: rate(rows["oven"]), oven=lambda k: 70 + 10 * (k % 3))
    table[name] = from_celsius(table.pop("oven"))
    model = fit(table, factors=[name])
    _, kind, value, lower, upper = model.effects_.iloc[0]
    assert (kind, lower < 0.6 < upper) == ("temperature", True)
    assert value == pytest.approx(0.6, abs=0.04)
    with pytest.warns(OutsideTheFleetWarning, match="where the stacks had"):
        in_service = model.life_distribution({name: from_celsius(40)})
    assert in_service.median() == pytest.approx(0.2 / rate(40), rel=0.25)


def test_groups_and_slopes():
    table = fleet(
        lambda rows: 3e-5 / np.where(rows["design"] == "B", 1.5, 1) * np.exp(-0.02 * rows["rh"]),
        design=lambda k: "BA"[k % 2],
        rh=lambda k: 10 * (k % 3),
    )
    model = fit(table, factors=["design", "rh"])
    assert model.effects_[["name", "kind"]].to_numpy().tolist() == [
        ["design=B", "group"],
        ["rh", "slope"],
    ]
    assert model.effects_["value"].tolist() == pytest.approx([1.5, 0.02], rel=0.12)
    lives = [model.life_distribution({"design": design}).median() for design in "AB"]
    assert lives[1] / lives[0] == pytest.approx(1.5, rel=0.08)
    assert (
        model.life_distribution().b10().value < model.life_distribution({"design": "B"}).b10().value
    )
    with pytest.warns(OutsideTheFleetWarning, match="has design 'C'"):
        model.sample_lives(table.assign(design="C"))
    with pytest.raises(ValueError, match="the fleet has 'A', 'B'"):
        model.life_distribution({"design": "C"})


def test_what_is_refused(depot):
    table, model = depot
    with pytest.raises(ValueError, match="those are 'starts', 'idle'"):
        model.life_distribution({"speed": 1})
    with pytest.raises(ValueError, match="starts"):
        model.life_distribution({"starts": -1})
    with pytest.raises(ValueError, match="running total"):
        fit(table.assign(idle=np.sin(table["time"])), usage=["idle"])
    with pytest.raises(ValueError, match="signal cannot be"):
        fit(table, factors=["health"])
    with pytest.raises(ValueError, match="each column once"):
        fit(table, usage=["idle"], factors=["idle"])


def test_a_stack_alone_is_forecast_on_a_clock_that_follows_its_use(depot):
    _, model = depot
    starts = np.cumsum(np.diff(TIME, prepend=0) * np.where(TIME > 2000, 0.5, 0.1))
    rows = fleet(by_starts, 1, starts=lambda k: starts).assign(idle=0.1 * TIME)
    fitted = model._fleet
    ((_, _, stack),) = model._stacks(model._read(rows), fitted.drivers)
    start = fitted.scale.start(stack.history)
    posterior = StackPosterior(fitted._course(stack, start, 3000.0), fitted.population)
    lives = fitted._on_its_own(_Case(posterior, 0, stack.history, start, None), 500, 1e5).lives
    mean_rate = (1 - rows["health"].iloc[-1]) / 3000
    left = rows["health"].iloc[-1] - 0.8
    assert np.median(lives) == pytest.approx(left / mean_rate, rel=0.15)


def test_kinds_of_use_that_go_together_have_a_joint_share_and_no_ranking():
    def counted_roughly(k):
        rates = np.diff(counter(k), prepend=1000) * np.random.default_rng(k).uniform(0.5, 1.5)
        return np.cumsum(rates)

    table = fleet(by_starts, starts=counter, idle=lambda k: 0.5 * counter(k))
    table["starts"] = np.concatenate([counted_roughly(k) for k in range(12)])
    model = fit(table, usage=["starts", "idle"])
    ((names, share, _, upper),) = model.joint_effects_.to_numpy()
    assert (names, model.unresolved_) == (["starts", "idle"], ["starts", "idle"])
    assert share == pytest.approx(0.6, abs=0.05)
    assert model.effects_["lower"].tolist() == [0, 0]
    assert (model.effects_["upper"] >= upper).all()

    settings = Settings(0.8, signal="health", usage=["starts", "idle"], what_if={"idle": 0.1})
    prognosis = FleetPrognosis(analyse_fleet(table, None, settings))
    shares = [line for line in prognosis.to_text().splitlines() if "of the wear goes with" in line]
    assert len(shares) == 1
    assert "starts and idle together" in shares[0]
    assert any("set them all" in warning.message for warning in prognosis.warnings)


def test_kinds_of_use_that_vary_apart_have_no_joint_share(depot):
    assert depot[1].joint_effects_.empty


@pytest.mark.parametrize("bend", [0, 0.5])
def test_a_law_that_bends_is_named_and_widens_a_life_beyond_its_levels(bend, monkeypatch):
    def rate(rows):
        return 1e-5 * np.exp(0.5 * rows["load"] + bend * rows["load"] ** 2)

    table = fleet(rate, 18, load=lambda k: k % 3 - 1.0)
    model = fit(table, factors=["load"])
    assert model.misfitting_ == (["load"] if bend else [])
    monkeypatch.setattr("skfcprog.population._fleet.misfit_variances", lambda *_: np.zeros(1))
    widths = []
    for one in model, fit(table, factors=["load"]):
        with pytest.warns(OutsideTheFleetWarning):
            lives = one.sample_lives(table[table["stack"] == 0], {"load": 2})[0]
        as_it_is = one.sample_lives(table[table["stack"] == 0])[0]
        spans = (np.ptp(np.log(own.quantile([0.05, 0.95]))) for own in (lives, as_it_is))
        widths.append([np.ptp(one.effects_[["lower", "upper"]].to_numpy()), *spans])
    effect, what_if, own = np.divide(*widths)
    assert (effect > 2.5, what_if > 1.5, own) == (bool(bend), bool(bend), pytest.approx(1))
