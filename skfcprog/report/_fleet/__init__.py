"""A fleet's answer in words, as data and as a page."""
