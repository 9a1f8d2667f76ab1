"""Draw results and studies, for the commands `plot` and `report`."""
