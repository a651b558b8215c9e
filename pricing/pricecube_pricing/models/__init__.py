"""Dynamics: normals in, paths out."""
