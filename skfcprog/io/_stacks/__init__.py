"""Decide which rows of which files are one stack's, and merge them."""
