"""Regions that a model finds in a picture: faces and text."""
