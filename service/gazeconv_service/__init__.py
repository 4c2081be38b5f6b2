"""What people touch: the command line, the lab service and the report. Internal."""
