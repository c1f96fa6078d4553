"""The simulated variable-load stacks of the ESN and SW-ELM examples."""

import numpy as np

from skfcprog.datasets import make_variable_load_stack
from skfcprog.preprocessing import RPLRTransformer


def simulated_log(profile, seed, **options):
    """Return a log with the measured `rplr` and the power `new_power` of the stack when new."""
    log, curve = make_variable_load_stack(
        profile, return_polarization=True, random_state=seed, **options
    )
    log = RPLRTransformer(curve).fit_transform(log)
    return log.assign(new_power=log["power"] / (1 + log["rplr"]))


def rmse(predicted, truth):
    """Stops, where there is no RPLR, are left out."""
    return float(np.sqrt(np.nanmean((predicted - truth) ** 2)))
