"""Remaining useful life (RUL) of PEM fuel cell stacks, as scikit-learn estimators."""

__version__ = "0.1.0"
