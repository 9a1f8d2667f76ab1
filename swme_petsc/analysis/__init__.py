"""What is made from result files: convergence tables, plots and exports."""
