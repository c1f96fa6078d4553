"""Steps that clean the readings: faults, spikes and noise."""
