"""A small x-y chart in SVG."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from .markup import Content, Markup, svg, tag

_LEFT, _RIGHT, _TOP, _BOTTOM = 36, 12, 20, 32  # pixels, for the axes and their titles


@dataclass(frozen=True)
class Axis:
    title: str
    low: float
    high: float

    @classmethod
    def around(cls, title: str, values: Iterable[float], least_span: float) -> "Axis":
        values = list(values)
        middle = (min(values) + max(values)) / 2
        half = 0.54 * max(max(values) - min(values), least_span)
        return cls(title, middle - half, middle + half)

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)

    def ticks(self) -> list[float]:
        """Two to seven round numbers."""
        rough = (self.high - self.low) / 6
        power = 10 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        return [step * k for k in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]


@dataclass(frozen=True)
class Chart:
    x: Axis
    y: Axis
    width: int = 236
    height: int = 176

    def dots(self, style: str, xs: Sequence[float], ys: Sequence[float]) -> Markup:
        # Zero-length strokes with round caps: a tenth of the bytes of as many circles.
        spots = dict.fromkeys(f"M{self._point(x, y)}h0" for x, y in zip(xs, ys))
        return tag(f"path.{style}", d="".join(spots))

    def label(self, text: str, x: float, y: float) -> Markup:
        """Beside a point, on the side that has more room."""
        if self.x.share(x) > 0.5:
            return tag("text.end", text, x=self._across(x) - 8, y=self._down(y) + 4)
        return tag("text", text, x=self._across(x) + 8, y=self._down(y) + 4)

    def line(self, style: str, xs: Sequence[float], ys: Sequence[float]) -> Markup:
        return tag(f"path.{style}", d="M" + "L".join(map(self._point, xs, ys)))

    def slope(self, style: str, slope: float, intercept: float = 0.0) -> Markup:
        ends = (self.x.low, self.x.high)
        return self.line(style, ends, [intercept + slope * x for x in ends])

    def draw(self, description: str, *marks: Content) -> Markup:
        # The inner svg cuts off whatever leaves the axes.
        plot = tag(
            "svg", *marks, x=_LEFT, y=_TOP, width=self._across(self.x.high), height=self._down(self.y.low)
        )
        return svg(self.width, self.height, description, self._axes(), plot, kind="chart")

    def _axes(self) -> Iterator[Markup]:
        right, bottom = self.width - _RIGHT, self.height - _BOTTOM
        grid = []
        for tick in self.x.ticks():
            x = _LEFT + self._across(tick)
            grid.append(f"M{x:.1f} {_TOP}V{bottom}")
            yield tag("text.middle", f"{tick:g}", x=x, y=bottom + 13)
        for tick in self.y.ticks():
            y = _TOP + self._down(tick)
            grid.append(f"M{_LEFT} {y:.1f}H{right}")
            yield tag("text.end", f"{tick:g}", x=_LEFT - 4, y=y + 3.5)
        yield tag("path.grid", d="".join(grid))
        yield tag("path.axis", d=f"M{_LEFT} {_TOP}V{bottom}H{right}")
        yield tag("text.middle", self.x.title, x=(_LEFT + right) / 2, y=self.height - 4)
        yield tag("text", self.y.title, x=4, y=11)

    def _across(self, x: float) -> float:
        return self.x.share(x) * (self.width - _LEFT - _RIGHT)

    def _down(self, y: float) -> float:
        return (1 - self.y.share(y)) * (self.height - _TOP - _BOTTOM)

    def _point(self, x: float, y: float) -> str:
        return f"{self._across(x):.1f} {self._down(y):.1f}"
