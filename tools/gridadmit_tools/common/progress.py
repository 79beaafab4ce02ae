"""How a long job says where it is."""

from collections.abc import Callable

Progress = Callable[[str, float], object]  # gets the job's label, and the share that is done
