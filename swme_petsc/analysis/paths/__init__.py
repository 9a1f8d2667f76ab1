"""Measure a flow along a line, for the commands `path` and `report`."""
