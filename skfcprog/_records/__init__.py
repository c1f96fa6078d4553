"""The data that the chain hands on: the `Settings`, a `StackLog`, and the `Indicator` made of it.

`analysis` makes them, `_diagnostics` examines them, and `report` words them.
"""
