"""A study of real fixations: study file -> units -> one task for each fit -> tables and maps."""
