"""What `analysis` offers to the later packages, and not to users."""

from skfcprog.analysis._life import chance_of_reaching

__all__ = ["chance_of_reaching"]
