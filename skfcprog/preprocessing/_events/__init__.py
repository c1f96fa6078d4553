"""Steps that take a sensor's recalibration out of the readings."""
