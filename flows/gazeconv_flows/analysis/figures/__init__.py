"""Stored fits as pictures."""
