"""Turns a site into the binary table that the core reads."""

from .packing import compile_table, ram_bytes, state_bytes

__all__ = ["compile_table", "ram_bytes", "state_bytes"]
