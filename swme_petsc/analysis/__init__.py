"""Make plots, exports, comparisons and statistics from result files, for the commands and for calibration."""
