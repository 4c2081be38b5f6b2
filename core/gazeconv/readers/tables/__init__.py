"""Any container of rows, such as CSV, Excel or JSON, as a table of text; and its columns and numbers."""
