"""What stacks that ran before say of a new one, by expectation-maximisation."""

from dataclasses import dataclass

import numpy as np

from skfcprog._utils.validation import FloatArray
from skfcprog.base import History
from skfcprog.trend._posterior import Posterior
from skfcprog.trend._prior import Prior, ShapePrior
from skfcprog.trend._record import BinnedHistory, Units

# More stacks or rounds than these change the prior too little to pay for their time.
_STACKS = 40
_ROUNDS = 3
# The usual probabilities of the shapes count as this many stacks.
_PRIOR_STACKS = 1.0


@dataclass(frozen=True)
class FleetPrior:
    units: Units
    prior: Prior

    @classmethod
    def learn(cls, fleet: list[History], stops: str | FloatArray) -> "FleetPrior":
        fleet = fleet[:: -(-len(fleet) // _STACKS)]
        units, fits = Units.of(*fleet)
        records = [
            BinnedHistory(one, units, fit, stops) for one, fit in zip(fleet, fits, strict=True)
        ]
        own = [Prior.from_record(record) for record in records]
        by_shape = zip(*(prior.shapes for prior in own), strict=True)
        shapes = [ShapePrior.pooled(list(priors), np.ones(len(own))) for priors in by_shape]
        vague = prior = Prior(own[0].probabilities, shapes)
        for _ in range(_ROUNDS):
            prior = _maximise([Posterior.infer(record.bins, prior) for record in records], vague)
        return cls(units, prior)


def _maximise(posteriors: list[Posterior], vague: Prior) -> Prior:
    shares = np.array([posterior.shape_probabilities for posterior in posteriors])
    counts, shapes = shares.sum(axis=0), list(vague.shapes)
    # A shape that hardly a stack has keeps its vague prior.
    for k in np.flatnonzero(counts > 1).tolist():
        seen = np.flatnonzero(shares[:, k])
        learned = ShapePrior.pooled([posteriors[i].moments(k) for i in seen], shares[seen, k])
        shapes[k] = learned.widened(vague.shapes[k], share=1 / counts[k] ** 2)
    counts += _PRIOR_STACKS * vague.probabilities
    return Prior(counts / counts.sum(), shapes)
