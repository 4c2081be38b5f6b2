"""Stored fits in words."""
