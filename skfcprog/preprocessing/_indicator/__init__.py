"""Steps that make a health indicator, and reduce it to a series to forecast."""
