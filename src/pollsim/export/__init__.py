"""Results as files for other programs: tables in LaTeX, and rows as CSV, JSON, Parquet or a workbook."""
