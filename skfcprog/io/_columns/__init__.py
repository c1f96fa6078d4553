"""Choose a table's columns, and convert their cells to our units. Start at `selection`."""
