"""Find the areas of a terrain from which an avalanche may start, for the command `releases`.

`finder.py` leads through the steps. The terrain is read in tiles that do not depend on the ranks, so neither
do the polygons.
"""
