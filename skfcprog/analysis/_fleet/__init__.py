"""Take every stack of a fleet through the chain, and fit one model. Start at `analysis`."""
