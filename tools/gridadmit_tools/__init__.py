"""The host API: `estimate(site_dir)`, and the `InputError` that it raises."""

from collections.abc import Callable
from os import PathLike

from .errors import InputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

__all__ = ["InputError", "estimate"]


def estimate(
    site_dir: str | PathLike[str], progress: Callable[[str, float], None] | None = None
) -> "dict[str, Any]":
    """The result that `gridadmit estimate --json` prints. `progress` gets a label and a fraction."""
    from . import pipeline  # brings in numpy, which `gridadmit --help` need not wait for

    return pipeline.estimate(site_dir, progress)
