"""The commands' flags, which are also the keys of a settings file. They load at once."""
