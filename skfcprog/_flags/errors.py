"""The one error of the commands."""


class UsageError(Exception):
    """A mistake in the arguments or the files, worded for the user."""
