"""Waves and spherical harmonics: their order, their transforms, and the grids that integrate them."""
