"""Read the inputs that vary in space, which are fields, and those that vary in time, which are series."""
