"""Choose a table's columns, and convert their cells to numbers in our units."""
