"""Spherical harmonics as the basis, for gaze in panoramas."""
