"""Read rasters and vector files of geographic information systems (GIS) through GDAL, PROJ and shapely.

The module `formats` loads none of these libraries, so a case without maps can import it cheaply.
"""

import os

os.environ["PROJ_NETWORK"] = "OFF"  # Otherwise PROJ could download the grids of a datum shift.
