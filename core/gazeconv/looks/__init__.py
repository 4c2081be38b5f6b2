"""Looks at regions: dwell times, first looks and visits, and the tables that hold them."""
