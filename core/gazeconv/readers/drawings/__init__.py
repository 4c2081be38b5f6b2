"""Regions, as drawing tools save them."""
