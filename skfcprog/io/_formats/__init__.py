"""Open a file of any format as a `RawTable`: headings, a sample, and a stream of columns.

A new format needs a module here that returns one and sets `record.dialect["format"]`, and its
signature in `opening.open_table`. If its channels have times of their own, build it with
`recording.recording_table`, and list it in `RECORDINGS` there. If it is binary, add its ending to
`opening.PACKED_ENDINGS`. Name it in the docstring of `read_log` and in the command line's help.

Another vendor's text export is one more entry in `vendors`.
"""
