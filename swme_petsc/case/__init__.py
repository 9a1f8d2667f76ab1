"""From what the user typed to a frozen, checked `Case`."""
