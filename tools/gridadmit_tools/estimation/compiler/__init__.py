"""Turns a site into the binary table that the core reads."""

from .packing import compile_table, equations_of_means, ram_bytes, state_bytes

__all__ = ["compile_table", "equations_of_means", "ram_bytes", "state_bytes"]
