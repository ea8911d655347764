"""An instance as tables with named agents and jobs: a folder of CSV files, or the sheets of a workbook."""
