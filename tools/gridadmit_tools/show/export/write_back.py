"""Puts a site's estimates into the model that it was imported from."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path

from ...common.phrases import count
from ...common.safe_files import write_file
from ...errors import InputError, Problem
from ...read.models.feeders import in_parallel, shares
from ...read.models.formats import Model, open_model
from ...read.models.network import Branch, Change
from ...read.models.opendss_script import plain_name
from ...read.models.origin import Origin, unpack_model
from ...read.site.elements import Site
from ...read.tabular.words import listing
from ..tables.sharing import SharedLine
from .circuit import phase_names

_SAME = 2e-5  # records come back from the core in single precision, rounded
_OR_ELSE = "Give -o a new file name, or remove this file"


def write_back(site: Site, origin: Origin, lines: list[SharedLine], target: Path) -> list[str]:
    """Updates `target` if it exists, so that neither later edits nor other sites' estimates are lost."""
    if target.is_file() and target.stat().st_size:
        try:
            model = open_model(target)
        except InputError as error:
            raise InputError(*error.problems, f"The estimates go into an existing file. {_OR_ELSE}") from None
        changes, notes = _changes(site, origin, lines, model, target)
        write_file(target, model.updated(changes))
        return [f"Updated {count(len(changes), 'line')} in {target}; the rest of it is as it was.", *notes]

    with tempfile.TemporaryDirectory() as scratch:
        copy = unpack_model(site.path, origin, Path(scratch))
        model = open_model(copy)
        changes, notes = _changes(site, origin, lines, model, target)
        copy.write_bytes(model.updated(changes))
        folder = f"{plain_name(target.stem)}_files"
        files = open_model(copy).files(target.name, folder)
    text = files.pop(target.name)
    data_files = {target.parent / name: data for name, data in files.items()}
    if taken := [path for path, data in data_files.items() if path.exists() and path.read_bytes() != data]:
        raise InputError(Problem("already there, with other content. Give -o another name", str(taken[0])))
    for path, data in data_files.items():
        path.parent.mkdir(exist_ok=True)
        write_file(path, data)
    write_file(target, text)
    if data_files:
        notes.append(f"The data files that it reads are in {target.parent / folder}.")
    return [f"Wrote {target}: the imported model, with {count(len(changes), 'line')} updated.", *notes]


def _changes(
    site: Site, origin: Origin, lines: list[SharedLine], model: Model, target: Path
) -> tuple[dict[str, Change], list[str]]:
    branches = {
        (branch.key, branch.name.casefold(), frozenset(branch.ends)): branch
        for branch in model.network.branches
    }
    members = {}
    for name, link in origin.links_of(site).items():
        wanted = [(key, title.casefold(), frozenset(ends)) for key, title, *ends in link.elements]
        if all(element in branches for element in wanted):
            members[name] = [branches[element] for element in wanted]
    if model.format != origin.format or 2 * len(members) < min(len(lines), len(origin.links)):
        if target.exists():
            raise InputError(
                Problem(f"not the model that this site was imported from. {_OR_ELSE}", str(target))
            )
        raise InputError(Problem("most lines are no longer those of the imported model", "lines.csv"))

    changes: dict[str, Change] = {}
    absent, unknown, averaged = [], [], []
    for shared in lines:
        entry = shared.line
        group = members.get(entry.name, [])
        if not group or not all(branch.is_line and branch.z1 for branch in group):
            absent.append(entry.name)
            continue
        if entry.r_ohm is None or entry.x_ohm is None:
            unknown.append(entry.name)
        # OpenDSS can give any line a matrix. A neutral's joint needs none, as R0 holds it.
        unequal = dict(zip("abc", shared.unequal_phases(phase_names(site)) or ()))
        if unequal and model.format == "opendss":
            group = [replace(branch, by_conductor=True) for branch in group]
        if unequal and not all(branch.by_conductor for branch in group):
            averaged.append(entry.name)
        changes |= _changes_of_line(shared, group, unequal if shared.joint_ohms else {})
    remarks = {
        "Not written, as the model has no such line in service": absent,
        "The model's value stays where R or X is unknown": unknown,
        "A phase has a bad joint, but the model has only sequence values, in which it is averaged": averaged,
    }
    return changes, [f"{remark}: {listing(names)}." for remark, names in remarks.items() if names]


def _changes_of_line(shared: SharedLine, group: list[Branch], phases: dict[str, float]) -> dict[str, Change]:
    """`phases` go over its conductors' shares of their sections."""
    entry = shared.line
    r, x, r0, x0 = entry.sequences
    weights, now = shares(group), [branch.z1 for branch in group]
    if all(len(branch.phases) == 1 for branch in group):
        if min(weights) < 1:  # single cores, which the model does not couple
            r0, x0 = r, x
        elif shared.has_loop:
            r = r0 = entry.r_loop_ohm
            x, x0 = (entry.x_loop_ohm,) * 2 if entry.x_loop_ohm else (x, x0)
    positive = _shared_out(r, x, now, group)
    zero = _shared_out(r0, x0, [branch.z0 for branch in group], group)
    changes, known = {}, {name: one.r_ohm for name, one in shared.conductors.items()} | phases
    for branch, z1, z0, factor in zip(group, positive, zero, _factors(now, weights)):
        ohms = {name: ohm * factor for name, ohm in known.items() if ohm and branch.by_conductor}
        change = Change(*z1, *z0, conductors=ohms)
        if change != Change():
            changes[branch.key] = change
    return changes


def _shared_out(
    r: float | None, x: float | None, now: list[complex | None], group: list[Branch]
) -> list[tuple[float | None, float | None]]:
    """R and X for each cable: together they give the estimate, and each keeps its share of the current."""
    weights = shares(group)
    whole = in_parallel(now, weights)
    if whole:
        r = None if r is None or math.isclose(r, whole.real, rel_tol=_SAME) else r
        x = None if x is None or math.isclose(x, whole.imag, rel_tol=_SAME) else x
        if len(group) > 1 and (r, x) != (None, None):
            r, x = whole.real if r is None else r, whole.imag if x is None else x
    factors = _factors(now if whole else [branch.z1 for branch in group], weights)
    return [(r and r * factor, x and x * factor) for factor in factors]


def _factors(impedances: list[complex | None], weights: list[float]) -> list[float]:
    """Each cable's impedance against that of all of them together."""
    sizes = [abs(z or 1) for z in impedances]
    total = sum(weight / size for weight, size in zip(weights, sizes))
    return [size * total for size in sizes]
