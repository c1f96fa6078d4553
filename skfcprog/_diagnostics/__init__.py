"""What an indicator shows besides the life, and the reasons to doubt an answer.

`cells`, `losses`, `jumps`, `seasons`, `rates`
    Weak cells, where the loss is, what may pass for ageing, and rates of ageing and of use.
`log_checks`, `row_checks`, `gap_checks`, `answer_checks`
    Each check yields a `Caution` for every doubt that it has.
`cautions`, `catalogue`, `sentences`
    The `Caution` itself, and the one list of them all, with their gravity and words.
"""
