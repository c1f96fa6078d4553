"""Private helpers that every package may use. This file imports nothing, so that each is cheap."""
