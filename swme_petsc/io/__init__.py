"""Write and read the HDF5 files of runs and studies. A run's result file is also its checkpoint."""
