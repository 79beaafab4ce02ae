"""A site's topology, records, meters and settings: everything but its readings."""

from .load import load_site
from .rows import read_table
from .write import write_site, write_table

__all__ = ["load_site", "read_table", "write_site", "write_table"]
