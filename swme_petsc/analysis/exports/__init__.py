"""Write results and studies as CSV, VTK and rasters, for the command `export`."""
