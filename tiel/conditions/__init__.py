"""Supports and loads, turned into nodes and forms."""
