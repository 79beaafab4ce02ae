"""What the commands print for people: tables, findings and progress."""

from ...common.printable import printable
from .layout import format_paragraph, format_table
from .progress import Progress
from .result import format_findings, format_result
from .voltages import format_voltages

__all__ = [
    "Progress",
    "format_findings",
    "format_paragraph",
    "format_result",
    "format_table",
    "format_voltages",
    "printable",
]
