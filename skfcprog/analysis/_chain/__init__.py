"""The one way from a log to its indicator, for a stack, a backtest and a fleet.

1. `stated_facts` finds a stack's entries in the logbook and in the list of stacks.
2. `preparation.prepare_log` makes a `StackLog` of each stack in the log, with its `events`.
3. `steps` chooses the public transformers that the log and the settings call for.
4. `indicator.make_indicator` fits those, and gathers what they found.
"""
