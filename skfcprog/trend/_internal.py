"""What `trend` offers to the later packages, and not to users."""

from skfcprog.trend._events import spikes
from skfcprog.trend._future import Paces

__all__ = ["Paces", "spikes"]
