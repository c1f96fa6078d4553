"""What `ensemble` offers to the later packages, and not to users."""

from skfcprog.ensemble._members import distribution_at

__all__ = ["distribution_at"]
