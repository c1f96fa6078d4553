"""What `preprocessing` offers to the later packages, and not to users."""

from skfcprog.preprocessing._reference import LOW_REFERENCE
from skfcprog.preprocessing._signal_kind import signal_kind

__all__ = ["LOW_REFERENCE", "signal_kind"]
