"""Delimited text: from bytes to lines, from lines to rows, and from rows to columns."""
