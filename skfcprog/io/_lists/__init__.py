"""Short tables that people write themselves: the logbook, and the list of stacks."""
