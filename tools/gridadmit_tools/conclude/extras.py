"""Carries the further columns of meters.csv and lines.csv, such as an address, to the findings."""

from dataclasses import replace

from ..read.site.elements import Site
from .result import Finding, Result

_OF_A_BOARD = ("link", "model", "modbus_id")  # how a meter is wired, which tells nobody where to go


def with_extras(result: Result, site: Site) -> Result:
    """The site's go over any that a saved result has."""
    of_meters = {
        meter.name: {column: text for column, text in meter.extra.items() if column not in _OF_A_BOARD}
        for meter in site.meters
    }
    of_lines = {line.name: line.extra for line in site.lines}
    meters = [replace(one, extra=of_meters.get(one.meter) or one.extra) for one in result.meters]
    lines = [
        replace(one, extra=of_lines[one.name]) if of_lines.get(one.name) else one for one in result.lines
    ]
    return with_extras_in_findings(replace(result, meters=meters, lines=lines))


def with_extras_in_findings(result: Result) -> Result:
    of_lines = {one.name: one.extra for one in result.lines if one.extra}
    of_meters = {one.meter: one.extra for one in result.meters if one.extra}

    def completed(finding: Finding) -> Finding:
        extra = {
            "lines": {name: of_lines[name] for name in finding.lines if name in of_lines},
            "meters": {name: of_meters[name] for name in finding.meters if name in of_meters},
        }
        return replace(finding, extra=extra) if any(extra.values()) else finding

    return replace(result, findings=list(map(completed, result.findings)))
