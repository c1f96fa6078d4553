"""Draw a stack's further course along the shared shape."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from skfcprog._utils.normals import normals
from skfcprog._utils.validation import FloatArray
from skfcprog.population import _shape as shape
from skfcprog.population._courses import SLOW_WANDER, WALK, WANDER_TIMES, run_in_terms
from skfcprog.population._inference import Population, StackPosterior
from skfcprog.population._own_course import FACTOR_DEGREES
from skfcprog.trend import Paces


class Streams(NamedTuple):
    """The draws that all stacks of a fleet have in common, and one stack's own."""

    shared: np.random.Generator
    own: np.random.Generator


class Present(NamedTuple):
    """Draws of a stack's state, a row each."""

    coefficients: FloatArray
    traits: FloatArray
    loss: FloatArray
    wander: FloatArray
    start: FloatArray
    stress: FloatArray  # the mean over the stack's life so far


def draw_present(posterior: StackPosterior, k: int, n: int, streams: Streams) -> Present:
    """Draw from the Laplace approximation for course `k`."""
    states, sizes = posterior.states, posterior.population.sizes
    by_trait, start = states.model.by_trait[k], states.courses.start_variance[k]
    wander = states.factor[k] * sizes.parts[SLOW_WANDER] * states.parts[SLOW_WANDER, k, -1]
    # Each one's covariance with the bins. The last bin is the present, so that gives the loss.
    with_bins = np.vstack(
        [
            posterior.with_coefficients[k],
            states.trait_covariance[k] @ by_trait.T,
            wander,
            np.full(len(wander), start),
            posterior.covariance[k, -1],
        ]
    )
    prior = block_diag(posterior.prior_covariance, states.trait_covariance[k], wander[-1], start, 0)
    prior[-1] = prior[:, -1] = with_bins[:, -1]
    covariance = prior - with_bins @ posterior.precision[k] @ with_bins.T
    mean = with_bins @ posterior.pull[k]
    n_shared = posterior.coefficients.shape[1]
    mean[:n_shared], mean[-1] = posterior.coefficients[k], mean[-1] + posterior.prior_loss[k]
    mean[n_shared:-3] = states.traits[k]

    # The root is triangular, so the shape rests on the shared draws alone.
    standard = [normals(n, True, streams.shared) for _ in range(n_shared)]
    standard += [normals(n, True, streams.own) for _ in range(len(mean) - n_shared)]
    draws = mean + np.transpose(standard) @ _triangular_root(covariance).T
    wanders, starts, losses = draws[:, -3:].T
    coefficients, conditions = draws[:, :n_shared], states.courses.conditions.of_stack(k)
    coefficients[:, shape.STRESS] = conditions.possible(coefficients[:, shape.STRESS])
    stress = conditions.stress(coefficients[:, None, shape.STRESS]).mean(axis=1)
    return Present(coefficients, draws[:, n_shared:-3], losses, wanders, starts, stress)


def draw_paths(
    posterior: StackPosterior,
    k: int,
    present: Present,
    leads: FloatArray,
    rate_changes: float,
    streams: Streams,
) -> FloatArray:
    """Return the loss at each lead, (n_leads, n_draws), if the stress stays at its mean so far."""
    population, states, n = posterior.population, posterior.states, len(present.loss)
    sizes, age = population.sizes, states.courses.age[k, -1]
    paces = np.exp(present.traits[:, shape.PACES] + sizes.log_pace)
    paces *= present.stress[:, None]
    wear_now = age * paces.mean(axis=1)
    most_wear = max(population.most_wear, float(np.median(wear_now)))
    # Past the wear that the fleet has shown, its stacks may all change their rate together.
    shared_change = Paces(n, rate_changes, most_wear or 1.0, streams.shared)
    own_change = Paces(n, population.own_changes(rate_changes), most_wear or 1.0, streams.own)

    # A stack's past says little about how much its pace varies, so that variance is drawn too.
    variance_factor = FACTOR_DEGREES / streams.own.chisquare(FACTOR_DEGREES, n)
    pace_walk = variance_factor * sizes.traits[shape.PACE_WALK]

    gaps = np.diff(leads, prepend=0)[:, None]
    for_pace, for_walk, for_wander = np.swapaxes(
        normals(3 * n * len(leads), False, streams.own).reshape(len(leads), 3, n), 0, 1
    )
    # A stack that has sped up stays so, and one that has slowed goes back to its mean pace.
    pace = np.maximum(paces[:, -1], paces.mean(axis=1))
    steady_wear = leads[:, None] * pace
    walked = np.sqrt(pace_walk * np.diff(np.minimum(steady_wear, 1), axis=0, prepend=0))
    wear = np.cumsum(gaps * pace * np.exp(np.cumsum(walked * for_pace, axis=0)), axis=0)
    wear += own_change.added(wear)
    wear += shared_change.added(wear - np.maximum(most_wear - wear_now, 0))
    coefficients = _shapes_ahead(population, present.coefficients, wear_now, streams.shared)
    ageing = shape.shape_at(coefficients, (wear_now + wear).T).T
    ageing *= np.exp(present.traits[:, shape.DEPTH])
    ageing += run_in_terms(age + leads) @ present.coefficients[:, shape.RUN_IN].T

    variances = states.factor[k] * sizes.parts
    walk = np.sqrt(variances[WALK] * gaps) * for_walk
    paths = ageing - ageing[0] + np.cumsum(walk, axis=0)
    kept, wander = np.exp(-gaps / WANDER_TIMES[SLOW_WANDER]), present.wander
    fresh = np.sqrt(variances[SLOW_WANDER] * (1 - kept**2)) * for_wander
    for step, path in enumerate(paths):
        wander = kept[step] * wander + fresh[step]
        path += wander
    return paths + (present.loss - present.wander)


def _shapes_ahead(
    population: Population, drawn: FloatArray, wear_now: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """Return the drawn coefficients, with limits on how the rate falls past what has been seen."""
    # As in the default forecaster, a rate that has fallen is as likely to stay as to fall on. The
    # two are dealt out evenly, since the median lies between them.
    places, own_wear = rng.permutation(len(drawn)), float(np.median(wear_now))
    flattens, coefficients = places % 2 == 1, drawn.copy()
    observed_wear = max(population.usual_wear, own_wear)
    coefficients[~flattens] = shape.held_from(coefficients[~flattens], observed_wear)
    # What all stacks of an age share may be a season, and no shape. Less than the later half of
    # the record may lie wholly in such a pause.
    memory = 0.5 + 0.5 * (places + 0.5) / len(drawn)
    frontier = max(population.wear_at_the_oldest_age, own_wear)
    return shape.without_a_lasting_pause(coefficients, frontier, memory, flattens)


def _triangular_root(covariance: FloatArray) -> FloatArray:
    """Cholesky's, of a matrix that rounding may have left not quite positive."""
    spread = np.sqrt(np.maximum(np.diag(covariance), 1e-30))
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    return spread[:, None] * np.linalg.cholesky(vectors * np.clip(values, 1e-9, 1e2) @ vectors.T)
