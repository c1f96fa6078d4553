"""One stack's answer in words, as data and as a page."""
