"""Which tracker's software wrote a table, and what its columns mean."""
