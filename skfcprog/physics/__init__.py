"""The voltage model of a stack, and the health indicators that follow from it."""

from skfcprog.physics._voltage import stack_voltage

__all__ = ["stack_voltage"]
