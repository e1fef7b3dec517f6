"""Bytes to edges."""
