"""CSV files and workbooks: span tables, edge lists, demands and traces."""
