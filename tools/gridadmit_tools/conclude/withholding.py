"""Takes back what was estimated for lines whose place in the feeder the readings contradict."""

from gridadmit_lite import Estimator, Table

from ..common.phrases import Entry
from ..estimation.preparing import Prepared


def withhold(result: Entry, prepared: Prepared) -> None:
    """Such sections and lines become what they are without any readings."""
    doubted = _doubted_lines(prepared)
    if not doubted or "sections" not in result:
        return
    # Sections that overlap are solved together, so one passes its error on to the others.
    sections = [section for section in result["sections"] if doubted.intersection(section["lines"])]
    doubted.update(line for section in sections for line in section["lines"])
    unread = Estimator(Table(prepared.table)).solve()
    bare_sections = {section["to"]: section for section in unread.sections()}
    bare_lines = {line["line"]: line for line in unread.lines()}
    pairs = [(section, bare_sections.get(section["to"])) for section in sections]
    pairs += [(line, bare_lines[line["line"]]) for line in result["lines"] if line["line"] in doubted]
    for entry, bare in pairs:
        if bare:
            entry.clear()
            entry.update(
                bare, missing=["topology", *(cause for cause in bare["missing"] if cause == "records")]
            )


def _doubted_lines(prepared: Prepared) -> set[str]:
    """From each meter in doubt up to the next inflow meter; from a misplaced one also those that leave it."""
    site, doubted = prepared.site, set()
    unplaced = [meter for meter in site.meters if not prepared.diagnoses[meter.name].is_placed]
    feeding = {line.child: line for line in site.lines} if unplaced else {}
    inflows = {meter.node for meter in site.meters if meter.measures == "inflow"}
    for meter in unplaced:
        node = meter.node
        while node in feeding:
            doubted.add(feeding[node].name)
            node = feeding[node].parent
            if node in inflows:
                break
    strayed = {meter.node for meter in unplaced if prepared.diagnoses[meter.name].may_be_elsewhere}
    return doubted | {line.name for line in site.lines if line.parent in strayed}
