"""Read the user's options, tables and maps, and resample the maps onto a grid.

The packages `case`, `studies` and `analysis` call these readers, which themselves know nothing of a `Case`.
"""
