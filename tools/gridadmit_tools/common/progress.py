"""How a long job says where it is."""

from collections.abc import Callable

Progress = Callable[[str, float], object]  # gets the present step's label, and the share of the job done


def portion(progress: Progress | None, start: float, stop: float) -> Progress:
    """For a step that takes the job from `start` to `stop`. If the step begins again, the job waits."""
    furthest = 0.0

    def report(label: str, fraction: float) -> None:
        nonlocal furthest
        furthest = min(1.0, max(furthest, fraction))
        if progress:
            progress(label, min(stop, start + furthest * (stop - start)))

    return report


def portions(progress: Progress | None, *efforts: float) -> list[Progress]:
    """For steps that follow each other, and take time in these proportions."""
    ends = [sum(efforts[:step]) / sum(efforts) for step in range(len(efforts) + 1)]
    return [portion(progress, ends[step], ends[step + 1]) for step in range(len(efforts))]
