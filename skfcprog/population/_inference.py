"""Infer the fleet's shape and sizes from all stacks, and one stack's state given the fleet."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, logit

from skfcprog._utils.validation import FloatArray
from skfcprog.base import NOISE_FLOOR
from skfcprog.population import _shape as shape
from skfcprog.population._courses import N_PARTS, Courses
from skfcprog.population._own_course import FACTOR_DEGREES, log_prior_of_factor, own_evidence
from skfcprog.population._stress import StressPrior

_FLEET_ROUNDS = 40
_STACK_ROUNDS = 10
# In the first rounds, the unit of wear follows the most worn stack. After them, stacks may leave.
_SETTLING_ROUNDS = 15
# A Gauss-Newton step changes no logarithm by more than this.
_LONGEST_STEP = 0.5
# Prior spreads, and how many stacks' worth of evidence they count as. _TRAIT_SPREADS are those of
# the log pace, of its random walk over a unit of wear, and of the log depth. _BEND_SPREADS are
# those of the shape's log rate: of the random walk of its slope, and of its bumps.
PACE_SPREAD = 0.3
_TRAIT_SPREADS = np.array([PACE_SPREAD, 0.15, 0.15])
_BEND_SPREADS = np.array([1.0, 0.05])
PRIOR_STACKS = 2.0
_LEAST_WEIGHT = 0.1  # of the noise floor, so that no part vanishes for good
_TRIAL_PACES = np.linspace(-4, 4, 33)  # in spreads


@dataclass(frozen=True)
class Sizes:
    """The variances that the stacks share, and the pace at which a usual stack wears."""

    parts: FloatArray
    traits: FloatArray
    usual_noise: float
    noise_floor: float
    log_pace: float

    @property
    def usual_traits(self) -> FloatArray:
        return self.log_pace * np.diag(shape.TRAIT_PARTS[shape.STEADY_PACE])


class StackStates:
    """A batch of stacks' traits and factors, and the model as it is linear about those."""

    def __init__(self, courses: Courses, sizes: Sizes) -> None:
        self.courses, self.parts = courses, courses.parts()
        self.noise = courses.noise_covariance(sizes.usual_noise, sizes.noise_floor)
        self.traits = np.zeros((len(courses.age), shape.N_TRAITS))
        self.factor = np.ones(len(courses.age))
        self.stressed_age = courses.age

    def wear(self, sizes: Sizes) -> FloatArray:
        paces = np.exp(self.traits + sizes.usual_traits)[:, shape.PACES]
        return self.stressed_age[:, -1] * paces.mean(axis=1)

    def linearise(self, coefficients: FloatArray, sizes: Sizes) -> None:
        """Set the model's derivatives and covariances, and the `target` of a linear regression."""
        self.model = shape.linearise(self.courses, coefficients, self.traits + sizes.usual_traits)
        self.stressed_age = self.model.stressed_age
        self.own = self.noise + np.tensordot(sizes.parts, self.parts, 1)
        self.trait_parts = np.repeat(shape.TRAIT_PARTS[:, None], len(self.traits), axis=1)
        self.trait_parts[shape.PACE_WALK] *= np.minimum(self.wear(sizes), 1)[:, None, None]
        self.trait_covariance = np.tensordot(sizes.traits, self.trait_parts, 1)
        self.covariance = self.factor[:, None, None] * self.own
        self.covariance += self.courses.start_variance[:, None, None]
        self.covariance += self.in_the_bins(self.trait_covariance)
        self.target = self.courses.loss - self.model.loss + times(self.model.by_trait, self.traits)
        self.target += times(self.model.by_coefficient, coefficients)

    def in_the_bins(self, trait_covariance: FloatArray) -> FloatArray:
        return self.model.by_trait @ trait_covariance @ self.model.by_trait.swapaxes(1, 2)

    def cost_of_spread(self, precision: FloatArray) -> FloatArray:
        """Return how half the covariance's log-determinant grows with each coefficient.

        Without it, a steep shape less a run-in would pass for a straight one, since that lets
        paces that hardly differ explain losses that do.
        """
        weights = precision @ self.model.by_trait @ self.trait_covariance
        directly, by_trait = self.model.second_slopes(weights)
        # The traits move too, to keep the stack's curve on its readings.
        cost = directly - times(self.model.by_coefficient.swapaxes(1, 2), times(weights, by_trait))
        cost[:, shape.STRESS] = 0  # a pace makes up for a stress, and the curve stays as it is
        return cost

    def step(self, pull: FloatArray, precision: FloatArray, share: float) -> None:
        """Move the traits and the factors, given the residuals times their `precision`."""
        best = times(self.trait_covariance @ self.model.by_trait.swapaxes(1, 2), pull)
        self.traits = self.traits + share * _shortened(best - self.traits)
        fitted, free = _fitted_and_free(self.factor[:, None, None] * self.own, pull, precision)
        self.factor = (FACTOR_DEGREES + self.factor * fitted) / (FACTOR_DEGREES + free)

    def follows(self, residual: FloatArray, covariance: FloatArray, prior: float) -> FloatArray:
        """Return the probability that each stack has the shared shape, and not one of its own."""
        precision = self.courses.precision(covariance)
        log_determinant = self.courses.log_determinant(covariance)
        shared = -((residual * times(precision, residual)).sum(axis=1) + log_determinant) / 2
        shared += log_prior_of_factor(self.factor)
        return expit(
            shared - own_evidence(self.courses, self.stressed_age, self.own) + logit(prior)
        )


@dataclass(frozen=True)
class Population:
    """The fleet's posterior. Each stack's say in it is kept, so that it can be taken out again."""

    sizes: Sizes
    information: FloatArray
    evidence: FloatArray
    information_by_stack: FloatArray
    evidence_by_stack: FloatArray
    follows: FloatArray
    wear: FloatArray
    ages: FloatArray
    stress_prior: StressPrior

    @classmethod
    def fit(cls, courses: Courses, stress_prior: StressPrior) -> "Population":
        sizes, usual_loss = _first_sizes(courses)
        states, follows = StackStates(courses, sizes), np.ones(len(courses.age))
        prior_mean, fixed, bending = shape.prior_of(usual_loss)
        coefficients, bend = (
            np.append(prior_mean, np.zeros(len(stress_prior.evidence))),
            _BEND_SPREADS**2,
        )
        of_shape = slice(shape.N_OF_THE_SHAPE)
        for round_ in range(_FLEET_ROUNDS):
            if round_ < _SETTLING_ROUNDS:
                most = float(states.wear(sizes).max()) or 1.0
                sizes = replace(sizes, log_pace=sizes.log_pace - np.log(most))
                log_rates = np.interp(most * shape.KNOTS, shape.KNOTS, coefficients[shape.RATES])
                coefficients[shape.RATES] = log_rates + np.log(most) * (round_ > 0)
            states.linearise(coefficients[None], sizes)
            design, precision = states.model.by_coefficient, courses.precision(states.covariance)
            weighted = design.swapaxes(1, 2) @ precision
            informations = follows[:, None, None] * (weighted @ design)
            evidences = times(weighted, states.target) - states.cost_of_spread(precision)
            evidences *= follows[:, None]
            prior_information = np.linalg.inv(fixed + np.tensordot(bend, bending, 1))
            information = block_diag(prior_information, stress_prior.information)
            information += informations.sum(axis=0)
            evidence = np.append(prior_information @ prior_mean, stress_prior.evidence)
            evidence += evidences.sum(axis=0)
            covariance = np.linalg.inv(information)
            stress_prior = stress_prior.refined(
                (covariance @ evidence)[shape.STRESS], covariance[shape.STRESS, shape.STRESS]
            )

            share = 1.0 if round_ < _SETTLING_ROUNDS else 0.5  # so that it settles
            coefficients += share * _shortened(covariance @ evidence - coefficients)
            residual = states.target - design @ (covariance @ evidence)
            pull = times(precision, residual)
            restricted = precision - follows[:, None, None] * (
                weighted.swapaxes(1, 2) @ covariance @ weighted
            )
            if round_ >= _SETTLING_ROUNDS and round_ % 10 == 0:
                follows = states.follows(residual, states.covariance, _share_of(follows))
            sizes = _better_sizes(sizes, states, pull, restricted, follows)
            states.step(pull, restricted, share)
            shape_pull = prior_information @ (coefficients[of_shape] - prior_mean)
            explained = prior_information @ covariance[of_shape, of_shape] @ prior_information
            unexplained = prior_information - explained
            fitted, free = _fitted_and_free(bend[:, None, None] * bending, shape_pull, unexplained)
            bend = (PRIOR_STACKS * _BEND_SPREADS**2 + bend * fitted) / (PRIOR_STACKS + free)
        return cls(
            sizes=sizes,
            information=information,
            evidence=evidence,
            information_by_stack=informations,
            evidence_by_stack=evidences,
            follows=follows,
            wear=states.wear(sizes),
            ages=states.stressed_age[:, -1],
            stress_prior=stress_prior,
        )

    def without(self, stacks: int | np.ndarray) -> "Population":
        """Return what the other stacks say. The sizes, which a few stacks hardly move, stay."""
        rows = np.atleast_1d(stacks)
        return replace(
            self,
            information=self.information - self.information_by_stack[rows].sum(axis=0),
            evidence=self.evidence - self.evidence_by_stack[rows].sum(axis=0),
            follows=np.delete(self.follows, rows),
            wear=np.delete(self.wear, rows),
            ages=np.delete(self.ages, rows),
        )

    def own_changes(self, expected: float) -> float:
        """Return how often a stack changes its rate alone, given those that left the shape."""
        exposure = np.log1p(self.wear / (self.most_wear or 1.0)).sum()
        return float(expected * min((1 + (1 - self.follows).sum()) / (1 + expected * exposure), 1))

    @property
    def share_following(self) -> float:
        return _share_of(self.follows)

    @property
    def usual_wear(self) -> float:
        return float(np.median(self.wear)) if len(self.wear) else 0.0

    @property
    def wear_at_the_oldest_age(self) -> float:
        """How far a usual stack has worn by then. What lies past it, no older stack has shown."""
        if not (self.ages > 0).any():
            return 0.0
        usual_pace = np.median(self.wear[self.ages > 0] / self.ages[self.ages > 0])
        return min(float(usual_pace * self.ages.max()), float(self.wear.max()))

    @property
    def most_wear(self) -> float:
        """How far the stacks that have the shape have shown it."""
        return float(self.wear[self.follows > 0.5].max(initial=0))


class StackPosterior:
    """A batch of courses given a population. Each also has a say in the shape, for itself."""

    def __init__(self, courses: Courses, population: Population) -> None:
        self.population, sizes = population, population.sizes
        self.prior_covariance = np.linalg.inv(population.information)
        mean = self.prior_covariance @ population.evidence
        self.states = states = StackStates(courses, sizes)
        states.traits[:, shape.PACES] = _best_steady_paces(states, mean, sizes)[:, None]
        self.coefficients = np.tile(mean, (len(courses.age), 1))
        for round_ in range(_STACK_ROUNDS + 1):
            states.linearise(self.coefficients, sizes)
            design = states.model.by_coefficient
            self.with_coefficients = self.prior_covariance @ design.swapaxes(1, 2)
            self.covariance = states.covariance + design @ self.with_coefficients
            self.precision = courses.precision(self.covariance)
            residual = states.target - design @ mean
            shift = states.cost_of_spread(self.precision) @ self.prior_covariance
            self.pull = times(self.precision, residual + times(design, shift))
            if round_ < _STACK_ROUNDS:
                share = 1.0 if round_ < _STACK_ROUNDS / 2 else 0.5
                best = mean - shift + times(self.with_coefficients, self.pull)
                self.coefficients += share * _shortened(best - self.coefficients)
                states.step(self.pull, self.precision, share)
        # What the model would say of the present before this stack's readings.
        self.prior_loss = (courses.loss - residual - times(design, shift))[:, -1]
        self.follows = states.follows(residual, self.covariance, population.share_following)


def times(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    return (matrices @ vectors[..., None])[..., 0]


def _share_of(follows: FloatArray) -> float:
    return float((follows.sum() + 1) / (len(follows) + 2))


def _shortened(steps: FloatArray) -> FloatArray:
    longest = np.abs(steps).max(axis=-1, keepdims=True)
    return steps * _LONGEST_STEP / np.maximum(longest, _LONGEST_STEP)


def _fitted_and_free(
    part: FloatArray, pull: FloatArray, precision: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return a covariance part's fitted sum of squares, and its degrees of freedom.

    The two are equal where its size is the likeliest, and their ratio is the way there.
    """
    return (pull * times(part, pull)).sum(axis=-1), (part * precision).sum(axis=(-2, -1))


def _first_sizes(courses: Courses) -> tuple[Sizes, float]:
    """Return sizes that are on the large side, and the fleet's loss so far."""
    seen = courses.seen
    lowest = np.where(seen, courses.loss, np.inf).min(axis=1)
    usual_loss = float(np.quantile(np.where(seen, courses.loss, -np.inf).max(axis=1) - lowest, 0.9))
    usual_loss = max(usual_loss, NOISE_FLOOR)
    noises = courses.noise[~np.isnan(courses.noise)]
    scatter = usual_loss / 20
    sizes = Sizes(
        parts=np.full(N_PARTS, scatter**2),
        traits=_TRAIT_SPREADS**2,
        usual_noise=float(np.median(noises)) if len(noises) else scatter / 5,
        noise_floor=NOISE_FLOOR * max(10 * usual_loss, 1),
        log_pace=0.0,
    )
    return sizes, usual_loss


def _better_sizes(
    sizes: Sizes,
    states: StackStates,
    pull: FloatArray,
    precision: FloatArray,
    follows: FloatArray,
) -> Sizes:
    def better(now: FloatArray, parts: FloatArray, expected: Any, weight: float) -> FloatArray:
        fitted, free = _fitted_and_free(parts, pull, precision)
        return (weight * expected + now**2 * (fitted @ follows)) / (weight + now * (free @ follows))

    own_parts = states.factor[:, None, None] * states.parts
    trait_parts = states.in_the_bins(states.trait_parts)
    return replace(
        sizes,
        parts=better(sizes.parts, own_parts, sizes.noise_floor**2, _LEAST_WEIGHT),
        traits=better(sizes.traits, trait_parts, _TRAIT_SPREADS**2, PRIOR_STACKS),
    )


def _best_steady_paces(states: StackStates, coefficients: FloatArray, sizes: Sizes) -> FloatArray:
    """Try paces one by one, as Gauss-Newton steps do not find a knee from afar."""
    courses, trials = states.courses, np.sqrt(sizes.traits[shape.STEADY_PACE]) * _TRIAL_PACES
    stressed_age = shape.linearise(courses, coefficients[None], states.traits).stressed_age
    wear = np.exp(trials + sizes.log_pace)[:, None] * stressed_age[:, None]
    modelled = shape.shape_at(coefficients[None], wear.reshape(1, -1)).reshape(wear.shape)
    residuals = (courses.loss - courses.run_in @ coefficients[shape.RUN_IN])[:, None] - modelled
    own = states.noise + np.tensordot(sizes.parts, states.parts, 1)
    precision = courses.precision(own + courses.start_variance[:, None, None])
    misfit = ((residuals @ precision) * residuals).sum(axis=2)
    return trials[np.argmin(misfit + _TRIAL_PACES**2, axis=1)]
