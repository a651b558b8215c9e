"""Reads any table, as people and vendors save it."""
