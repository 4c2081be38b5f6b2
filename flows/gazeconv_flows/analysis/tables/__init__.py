"""Stored fits as tables and labelled arrays."""
