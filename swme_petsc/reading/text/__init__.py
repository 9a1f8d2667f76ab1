"""Read options files, formulas and tables, in the many forms in which editors and spreadsheets save them."""
