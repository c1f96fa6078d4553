"""The distribution of a remaining useful life, and the decisions that follow from it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skfcprog._utils.conversion import as_floats
from skfcprog._utils.random import RandomStateLike, draw_seed, stream
from skfcprog._utils.validation import FloatArray, check_count, check_number

__all__ = ["RULDistribution"]


class RULDistribution:
    """Equally likely draws of the remaining useful life (RUL), for one prediction or a batch.

    For one prediction the methods return scalars, for a batch one entry a prediction. A draw
    that does not reach the threshold within the horizon is censored: it stays in as `inf`.

    Parameters
    ----------
    samples : array-like of shape (n_draws,) or (n_predictions, n_draws)
        Remaining lives in hours.
    horizon : float, default=inf
        How many hours ahead was looked. Draws past it are censored.
    time : float or array-like of shape (n_predictions,), default=0
        The time from which the remaining life counts, in hours.

    Attributes
    ----------
    samples : ndarray
        The draws, sorted within each prediction.
    horizon : float
    time : float or ndarray

    Examples
    --------
    >>> rul = RULDistribution([100, 200, 300, 400, float("inf")], horizon=1000)
    >>> rul.median(), rul.cdf(250), rul.censored_fraction
    (300.0, 0.4, 0.2)
    """

    def __init__(
        self, samples: ArrayLike, *, horizon: float = np.inf, time: ArrayLike = 0.0
    ) -> None:
        draws = np.array(as_floats(samples, "samples"))
        if draws.ndim not in (1, 2) or draws.shape[-1] == 0:
            raise ValueError(
                "samples must have the shape (n_draws,) or (n_predictions, n_draws), with at "
                f"least one draw; got {draws.shape}."
            )
        if not (draws >= 0).all():
            raise ValueError("samples must be hours from 0 up, or inf when censored; no NaN.")
        horizon = float(as_floats(horizon, "horizon"))
        if not horizon > 0:
            raise ValueError(f"horizon must be above 0; got {horizon}.")
        draws[draws > horizon] = np.inf
        draws.sort(axis=-1)
        draws.flags.writeable = False
        self.samples: FloatArray = draws
        self.horizon = horizon
        self.time = _plain(np.broadcast_to(np.array(as_floats(time, "time")), draws.shape[:-1]))

    @property
    def censored_fraction(self) -> Any:
        """The probability of outliving the horizon."""
        return _plain(np.isinf(self.samples).mean(axis=-1))

    def median(self) -> Any:
        """Return the median in hours: `inf` when more than half of the draws are censored."""
        return self.quantile(0.5)

    def quantile(self, q: ArrayLike) -> Any:
        """Return the smallest RUL whose `cdf` reaches `q`. Several `q` add a last axis."""
        levels = np.asarray(q, dtype=np.float64)
        if not ((levels >= 0) & (levels <= 1)).all():
            raise ValueError(f"q must lie between 0 and 1; got {q!r}.")
        # The tolerance keeps 0.07 * 100 = 7.000000000000001 at rank 7.
        rank = np.ceil(levels * self.samples.shape[-1] - 1e-9).astype(np.intp)
        return _plain(self.samples[..., np.maximum(rank, 1) - 1])

    def interval(self, coverage: float = 0.9) -> Any:
        """Return the central interval: `(lower, upper)`, or an array of shape (n, 2)."""
        tail = (1 - check_number(coverage, "coverage", above=0, below=1)) / 2
        bounds = self.quantile([tail, 1 - tail])
        return bounds if self.samples.ndim == 2 else tuple(bounds.tolist())

    def cdf(self, t: ArrayLike) -> Any:
        """Return the probability of failing within `t` hours.

        A batch takes one `t` for all, or one for each prediction. Censored draws never count.
        """
        hours = np.minimum(as_floats(t, "t"), np.finfo(np.float64).max)
        if np.isnan(hours).any():
            raise ValueError("t contains NaN; give hours from now.")
        if self.samples.ndim == 1:
            return _plain(np.searchsorted(self.samples, hours, side="right") / len(self.samples))
        if hours.shape not in ((), (len(self),)):
            raise ValueError(
                f"t must be one number, or one for each of the {len(self)} predictions; "
                f"got the shape {hours.shape}."
            )
        return (self.samples <= hours[..., None]).mean(axis=-1)

    def sf(self, t: ArrayLike) -> Any:
        """Return the probability of lasting longer than `t` hours."""
        return 1 - self.cdf(t)

    def sample(self, n: int = 1, random_state: RandomStateLike = None) -> FloatArray:
        """Draw `n` lives, `inf` where censored: shape (n,), or (n_predictions, n)."""
        shape = (*self.samples.shape[:-1], check_count(n, "n"))
        picks = stream(draw_seed(random_state), "rul").integers(self.samples.shape[-1], size=shape)
        return np.take_along_axis(self.samples, picks, axis=-1)

    def latest_replacement(self, risk: float = 0.05) -> Any:
        """Return the most hours to wait such that the chance of failing before is at most `risk`.

        It is never past the horizon, since nothing is known there.
        """
        risk = check_number(risk, "risk", at_least=0, below=1)
        n_draws = self.samples.shape[-1]
        allowed_failures = min(int(risk * n_draws + 1e-9), n_draws - 1)
        return _plain(np.minimum(self.samples[..., allowed_failures], self.horizon))

    def cheapest_replacement(
        self, planned_cost: float, unplanned_cost: float, *, age: ArrayLike | None = None
    ) -> Any:
        """Return the hours to wait that minimise the expected cost per hour of service.

        This is the age-replacement rule: the expected cost of the one replacement, divided by
        the age that the stack is expected to have reached by then. It is never past the horizon.

        Parameters
        ----------
        planned_cost, unplanned_cost : float
            The whole cost of a replacement before a failure, and of one after it.
        age : float or array-like, optional
            Hours of service so far. Defaults to `time`, which is right for a clock that
            started with the stack.
        """
        planned = check_number(planned_cost, "planned_cost", above=0)
        unplanned = check_number(unplanned_cost, "unplanned_cost", above=0)
        served = as_floats(self.time if age is None else age, "age")[..., None]
        if not (served >= 0).all():
            raise ValueError("age must be the hours of service so far, 0 or more.")
        # Cost only steps up at a draw, so the optimum is just before one, or at the horizon.
        waits = np.minimum(self.samples, self.horizon)
        n_draws = waits.shape[-1]
        failures = np.minimum(np.arange(n_draws), np.isfinite(self.samples).sum(-1, keepdims=True))
        cost = planned + (unplanned - planned) * failures / n_draws
        lived = np.cumsum(waits, axis=-1)
        lived[..., :-1] += waits[..., :-1] * np.arange(n_draws - 1, 0, -1)
        best = np.argmax((served + lived / n_draws) / cost, axis=-1, keepdims=True)
        return _plain(np.take_along_axis(waits, best, axis=-1)[..., 0])

    def __len__(self) -> int:
        if self.samples.ndim == 1:
            raise TypeError("A single prediction has no length; only a batch has.")
        return len(self.samples)

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, rows: Any) -> "RULDistribution":
        if self.samples.ndim == 1:
            raise TypeError("A single prediction cannot be indexed; only a batch can.")
        return RULDistribution(self.samples[rows], horizon=self.horizon, time=self.time[rows])

    def __repr__(self) -> str:
        if self.samples.ndim == 2:
            return f"RULDistribution({len(self)} predictions, horizon={self.horizon:g})"
        lower, upper = self.interval(0.9)
        return (
            f"RULDistribution(median={self.median():.4g}, 90% interval=({lower:.4g}, {upper:.4g}), "
            f"censored={self.censored_fraction:.0%})"
        )


def _plain(values: Any) -> Any:
    return float(values) if np.ndim(values) == 0 else values
