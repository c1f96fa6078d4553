"""What a log's signals mean. Each of these is defined here once, for readers, steps and models.

`headings`, `kinds`, `temperature`
    A column's name, its unit, and what kind of signal that makes it.
`running`, `gaps`, `load`, `counters`
    A stop; a gap in the log; a high current and the same load; a counter's reset.
`faults`, `events`
    Readings that no stack gave; the step or the new serial number of a swap.

Nothing here imports scikit-learn or numba, so that reading a file does not wait for them.
"""
