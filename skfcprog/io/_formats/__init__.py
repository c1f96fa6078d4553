"""Open a file of any format as a `RawTable`: headings, a sample, and a stream of columns.

A new format needs a module here that returns one, and its signature in `opening.open_table`.
Another vendor's text export is one more entry in `vendors`.
"""
