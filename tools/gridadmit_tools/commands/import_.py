"""gridadmit import MODEL SITE, where a map or a register may stand for the model"""

import argparse
import sys
from collections import defaultdict
from pathlib import Path

from ..common.phrases import count
from ..read.assets.settings import read_import_settings
from ..read.importing.sites import import_sites
from ..read.models.feeders import Feeder
from ..read.tabular.words import listing
from ..show.terminal import format_paragraph, format_table

_MOST_ROWS = 8
_MOST_REMARKS = 8


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        type=Path,
        metavar="MODEL",
        help="a map or a folder of its layers, CIM, a table of spans, JSON of pandapower or "
        "power-grid-model, or an OpenDSS master file",
    )
    parser.add_argument(
        "site",
        type=Path,
        metavar="SITE",
        help="the folder to make; with several transformers, one in it for each",
    )
    parser.add_argument("--transformer", metavar="NAME", help="import only what this transformer feeds")
    parser.add_argument(
        "--settings", type=Path, metavar="FILE", help="TOML that says what a map's or a table's names mean"
    )
    parser.add_argument(
        "--cable-types", type=Path, metavar="FILE", help="your own table of R, X and rating by cable type"
    )


def run(args: argparse.Namespace) -> None:
    settings = read_import_settings(args.settings, args.cable_types)
    sites, refusals, notes = import_sites(args.model, args.site, args.transformer, settings)
    print(_table(sites), end="\n\n")
    following = "Next: list the meters in meters.csv. `gridadmit plan SITE --add N` says where to put them."
    if meters := sum(len(feeder.meters) for feeder in sites.values()):
        following = f"Next: `gridadmit fleet {args.site} EXPORT -o OUT`, for {count(meters, 'meter')}."
    for note in (*notes, *_remarks(sites), following):
        print(format_paragraph(note, indent="  "))
    sys.stdout.flush()
    for refusal in refusals:
        print(format_paragraph(f"Not imported, {refusal}.", indent="  "), file=sys.stderr)


def _table(sites: dict[Path, Feeder]) -> str:
    """Of many sites, the largest and the sum."""
    shown = list(sites.items())
    if len(sites) > _MOST_ROWS:
        shown = sorted(shown, key=lambda site: -len(site[1].lines))[: _MOST_ROWS - 1]
    rows = [(str(folder), feeder.name, feeder.root, *_sizes([feeder])) for folder, feeder in shown]
    if len(shown) < len(sites):
        rows.append((f"all {len(sites):,} sites", "", "", *_sizes(list(sites.values()))))
    return format_table(("Site", "Fed by", "Root", "Lines", "Loads", "With Z0"), rows, "<<<>>>")


def _sizes(feeders: list[Feeder]) -> list[str]:
    lines = [line for feeder in feeders for line in feeder.lines]
    loads = sum(sum(feeder.customers.values()) for feeder in feeders)
    return [f"{size:,}" for size in (len(lines), loads, sum(line.r0_ohm is not None for line in lines))]


def _remarks(sites: dict[Path, Feeder]) -> list[str]:
    """Site by site, or kind by kind where that would fill the screen."""
    each, by_kind = [], defaultdict(list)
    for folder, feeder in sites.items():
        for remark, elements in feeder.remarks.items():
            each.append(f"{folder.name}: " * (len(sites) > 1) + f"{remark}: {elements}.")
            by_kind[remark].append(folder.name)
    if len(each) <= _MOST_REMARKS:
        return each
    return [f"{kind}, in {count(len(at), 'site')}: {listing(at, limit=3)}." for kind, at in by_kind.items()]
