"""The figures that sum a run up, and the reasons to doubt them."""
