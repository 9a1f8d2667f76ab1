"""Run one case many times, as an ensemble or a calibration. Each run is a member of the study.

The Python API and the commands enter through `ensemble.run_ensemble` and `calibration.run_calibration`.
"""
