"""Readers of the user's text and files. They know nothing of a `Case`."""
