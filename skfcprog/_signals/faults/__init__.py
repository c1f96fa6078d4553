"""The tests for sensor faults, a kind to a module. Each takes arrays and returns rows.

To add a kind:

1. Write its test here.
2. In `preprocessing/_screening/screener.py`, yield its rows under a reason: from `_column_faults`,
   or from `_joint_faults` if it takes both the voltage and the current. Give the reason its code
   in `FINDING_CODES`, and describe it in `Finding`.
3. Word it as "finding:<reason>" in `_diagnostics/catalogue.py`.

A fault that is only warned of, with no rows set aside, is a check in `_diagnostics` instead.
"""
