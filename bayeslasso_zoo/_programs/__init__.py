"""Compiled programs, kept in memory and between processes."""
