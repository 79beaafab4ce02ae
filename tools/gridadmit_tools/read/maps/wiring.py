"""Cuts a drawing's cables at their joints and customers, into buses and branches."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple

import shapely

from ..assets.settings import ImportSettings
from ..models.network import Branch, Network, Source
from ..site.topology import Parts
from ..tabular.words import quoted
from .drawing import Cable, Device, Drawing, as_array
from .joining import Contact

_LENGTH_DECIMALS = 3  # of a metre


class _Place(NamedTuple):
    """On a cable, in metres from its first end."""

    cable: int
    along_m: float


class Wiring:
    def __init__(self, drawing: Drawing, settings: ImportSettings) -> None:
        self._drawing, self._settings = drawing, settings
        self._network = Network(settings.frequency_hz, repairs=drawing.repairs)
        self._nodes = Parts()  # of places, and of the devices' terminals
        self._stops: dict[int, set[float]] = defaultdict(set)  # by cable
        self._buses: dict[Hashable, str] = {}

    def network(self, joints: list[Contact], open_ends: dict[int, str]) -> Network:
        drawing, settings = self._drawing, self._settings
        for joint in joints:
            self._nodes.join(self._terminal(joint.terminal), self._stop(joint.cable, joint.along_m))
        taps = list(self._taps())
        spans = [self._spans(index) for index in range(len(drawing.cables))]

        # Whatever comes first to a node gives it its name.
        first_device = 2 * len(drawing.cables)
        for terminal, device in enumerate([*drawing.transformers, *drawing.junctions], first_device):
            bus = self._bus(terminal, device.name, device.shape)
            if terminal - first_device < len(drawing.transformers):
                source = Source(device.name, bus, settings.nominal_v, None, device.plate, settings.system)
                self._network.sources.append(source)
        homes = [self._home(index, tap) for index, tap in enumerate(taps)]
        for end, switch in open_ends.items():
            self._bus(self._terminal(end), f"{switch} {drawing.cables[end // 2].record.name}")
        for index, parts in enumerate(spans):
            for along_m, _ in parts[1:]:
                self._bus(_Place(index, along_m))  # so a tee is named for its main
        self._add_cables(spans)
        for customer, bus, tap in zip(drawing.customers, homes, taps):
            if tap and bus != self._bus(tap):
                self._add_service(customer, tap, bus)
        return self._network

    def _terminal(self, terminal: int) -> Hashable:
        cable, side = divmod(terminal, 2)
        if cable >= len(self._drawing.cables):
            return terminal
        return _Place(cable, side * self._drawing.cables[cable].route.length)

    def _stop(self, cable: int, along_m: float) -> _Place:
        self._stops[cable].add(along_m)
        return _Place(cable, along_m)

    def _taps(self) -> Iterator[_Place | None]:
        """For each customer, the nearest place on a cable. One on a dead cable has none."""
        drawing, routes = self._drawing, self._drawing.routes
        live, dead = shapely.STRtree(routes), shapely.STRtree(as_array(drawing.dead_routes))
        reach_m = max(self._settings.reach_m, drawing.snap_m)
        for customer in drawing.customers:
            nearest, gaps = live.query_nearest(customer.shape, reach_m, return_distance=True)
            is_far = len(gaps) and gaps[0] > drawing.snap_m
            if not len(gaps) or (is_far and len(dead.query_nearest(customer.shape, drawing.snap_m))):
                yield None
                continue
            route = routes[nearest.min()]
            along_m = route.project(shapely.get_point(shapely.shortest_line(route, customer.shape), 0))
            # A service that is drawn into a house's outline, or just past its point, ends there.
            for end_m, end in ((0.0, 0), (route.length, -1)):
                if shapely.get_point(route, end).distance(customer.shape) <= gaps[0] + drawing.touch_m:
                    along_m = end_m if route.length > 2 * drawing.touch_m else along_m
            yield self._stop(int(nearest.min()), along_m)

    def _spans(self, cable: int) -> list[tuple[float, float]]:
        """Stops that touch are one node."""
        length_m, touch_m = self._drawing.cables[cable].route.length, self._drawing.touch_m
        kept = [0.0]
        for along_m in sorted(self._stops[cable]):
            nearest = min(kept[-1], length_m, key=lambda stop: abs(stop - along_m))
            if abs(nearest - along_m) <= touch_m:
                self._nodes.join(_Place(cable, along_m), _Place(cable, nearest))
            else:
                kept.append(along_m)
        return list(zip(kept, [*kept[1:], length_m]))

    def _bus(self, member: Hashable, name: str = "", shape: shapely.Geometry | None = None) -> str:
        node = self._nodes.find(member)
        if node not in self._buses:
            bus = self._buses[node] = str(len(self._buses) + 1)
            if isinstance(member, _Place):
                cable = self._drawing.cables[member.cable]
                name = name or f"{cable.record.name}@{member.along_m:.0f}m"
                shape = cable.route.interpolate(member.along_m)
            self._network.buses[bus] = name
            self._network.positions[bus] = self._drawing.plane.position(shape)
        return self._buses[node]

    def _home(self, index: int, tap: _Place | None) -> str:
        customer = self._drawing.customers[index]
        is_on_cable = tap is not None and self._gap(customer, tap).length <= self._drawing.snap_m
        bus = self._bus(tap if is_on_cable else ("home", index), customer.name, customer.shape)
        self._network.customers.append(bus)
        self._network.meters += [replace(meter, node=bus) for meter in customer.meters]
        return bus

    def _gap(self, customer: Device, tap: _Place) -> shapely.LineString:
        return shapely.shortest_line(
            self._drawing.cables[tap.cable].route.interpolate(tap.along_m), customer.shape
        )

    def _add_cables(self, spans: list[list[tuple[float, float]]]) -> None:
        """The parts of a cable are numbered: A1.1, A1.2."""
        cables = self._drawing.cables
        totals, counts = Counter[str](), Counter[str]()
        for cable, parts in zip(cables, spans):
            totals[cable.record.name] += len(parts)
        for index, (cable, parts) in enumerate(zip(cables, spans)):
            name = cable.record.name
            for start_m, stop_m in parts:
                counts[name] += 1
                ends = self._bus(_Place(index, start_m)), self._bus(_Place(index, stop_m))
                part = cable.part(start_m, stop_m) if len(parts) > 1 else cable
                if ends[0] == ends[1]:
                    self._drawing.note("cable that ends where it starts", name, "left out", part.route)
                else:
                    self._add_branch(part, f"{name}.{counts[name]}" if totals[name] > 1 else name, ends)

    def _add_service(self, customer: Device, tap: _Place, bus: str) -> None:
        """Without records, so that the readings alone say what lies between the cable and the meter."""
        gap, cable = self._gap(customer, tap), self._drawing.cables[tap.cable]
        service = Cable(gap, Branch("", "", ("", ""), gap.length))
        self._add_branch(service, f"service to {customer.name}", (self._bus(tap), bus))
        text = f"joined to the nearest cable, {quoted(cable.record.name)}, over {gap.length:.1f} m"
        self._drawing.note("service assumed", customer.name, text, customer.shape)

    def _add_branch(self, cable: Cable, name: str, ends: tuple[str, str]) -> None:
        length_m = cable.record.length_m or 0
        record = cable.along(cable.route, (round(length_m, _LENGTH_DECIMALS) or length_m) / length_m).record
        route = self._drawing.plane.positions(shapely.get_coordinates(cable.route))
        key = str(len(self._network.branches) + 1)
        self._network.branches.append(replace(record, key=key, name=name, ends=ends, route=route))
