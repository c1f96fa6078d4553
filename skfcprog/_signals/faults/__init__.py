"""The tests for sensor faults, a kind to a module. Each takes arrays and returns rows.

A new kind needs its test here, a line in `LogScreener._column_faults`, which sets the rows aside
under a reason, and the entry "finding:<reason>" in `_diagnostics.catalogue`.
"""
