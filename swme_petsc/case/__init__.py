"""Turn the options and files that the user gives into a frozen, checked `Case`."""
