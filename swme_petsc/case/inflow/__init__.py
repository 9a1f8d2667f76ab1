"""Give the inflow at a side of the domain its velocity profile, for options such as -left_profile."""
