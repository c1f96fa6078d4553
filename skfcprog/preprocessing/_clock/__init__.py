"""Steps that turn the log's time into operating hours."""
