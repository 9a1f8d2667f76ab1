"""Sum the members of a study up as maps, statistics, warnings and the heights of a dam."""
