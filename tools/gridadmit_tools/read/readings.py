"""All the readings of a site, and what only shows when they are seen together."""

from dataclasses import replace

from ..errors import InputError, Problem
from .names.column_map import MAP_HINT
from .quantities.supply_level import DEAD_BELOW, MOST_UNDER_FAULT
from .series.cutting import Cut
from .series.meter_log import MeterLog
from .series.meter_series import Series
from .series.spool import Rows, Spool
from .series.system import with_system
from .series.usability import why_unusable, wrong_level_cause
from .sheets.intake import SheetReport
from .site.elements import Site
from .site.file_options import time_zone
from .site.settings import FILE as SETTINGS_FILE
from .tabular.words import listing, quoted
from .times.period import ALL_TIME, Period, format_time
from .times.stamps import utc_text


class Readings:
    """Each meter's Series by its name. Use it in a `with` block: long periods are kept in temporary files."""

    def __init__(self, site: Site, period: Period = ALL_TIME) -> None:
        self.site = site
        self.span: tuple[int, int] | None = None
        self.notes: list[str] = []
        self.problems: list[Problem] = []
        self.sheets: list[SheetReport] = []
        self._period, self._zone = period, time_zone(site.settings.get("timezone", "UTC"))
        since, until = period.seconds(self._zone)
        self.spool = Spool()
        self.logs = {
            meter.name: MeterLog(meter, site, self.spool, Cut(since, until, meter.correction))
            for meter in site.meters
        }
        self._series: dict[str, Series] = {}

    def __getitem__(self, meter: str) -> Series:
        return self._series[meter]

    def __enter__(self) -> "Readings":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.spool.close()

    def or_refuse(self) -> "Readings":
        """Raises InputError with the problems of all files, if there are any."""
        if self.problems:
            self.close()
            raise InputError(*self.problems)
        return self

    def power_unit_stated(self, meter: str) -> bool:
        """Whether site.toml, the header or the currents give the unit of P in all of the meter's files."""
        return all(sheet.power_unit_stated for sheet in self._power_sheets(meter))

    def q_sign_stated(self, meter: str) -> bool:
        """Whether the setting `inductive` holds for all of the meter's files."""
        return all(sheet.q_sign_stated for sheet in self._power_sheets(meter))

    def _power_sheets(self, meter: str) -> list[SheetReport]:
        return [sheet for sheet in self.sheets if sheet.recipe.active and meter in sheet.meters]

    def finish(self) -> None:
        """Called once, when every file has been added to `logs`."""
        alike: dict[str, list[str]] = {}  # meters, by their note
        for name, log in self.logs.items():
            try:
                self._series[name] = log.finish()
            except InputError as error:
                self.problems += error.problems
                self._series[name] = Series(Rows(self.spool), 0)
            for text in log.notes:
                alike.setdefault(text, []).append(name)
        for text, (first, *others) in alike.items():
            like = f", like {listing(others)}," if others else ""
            self.notes.append(f"Meter {quoted(first)}{like} {text}.")
        self.site = replace(self.site, meters=tuple(log.meter for log in self.logs.values()))
        periods = {
            name: (one.first, one.last) for name, one in self._series.items() if one.first and one.last
        }
        if periods:
            self.span = min(first for first, _ in periods.values()), max(last for _, last in periods.values())
        else:
            self._check_period()
        self._check_voltage_columns()
        self._check_levels()
        if not self.problems:
            self._check_usable()
        self._check_zones()
        self._check_overlap(periods)
        try:
            self.site, notes = with_system(self.site, self._series)
            self.notes += notes
        except InputError as error:
            self.problems += error.problems

    def _check_period(self) -> None:
        if times := [time for log in self.logs.values() for time in log.cut.extremes]:
            first, last = (format_time(time, self._zone) for time in (min(times), max(times)))
            cause = f"there are no readings {self._period}. The files run from {first} to {last}"
            self.problems.append(Problem(cause))

    def _check_voltage_columns(self) -> None:
        with_voltage = {name for sheet in self.sheets if sheet.recipe.voltage for name in sheet.meters}
        for sheet in self.sheets:
            if not with_voltage.issuperset(sheet.meters):
                cause = f"no column {'is known as' if sheet.layout.unknown else 'holds'} a phase's voltage"
                if sheet.layout.unknown:
                    cause += f". If it is among {sheet.layout.list_unknown()}, {MAP_HINT}"
                self.problems.append(Problem(cause, sheet.label, sheet.layout.header_row))

    def _check_levels(self) -> None:
        """One meter far from the nominal voltage sees a fault. If all are, the nominal voltage is wrong."""
        nominal = self.site.nominal_v
        levels = {
            name: log.survey.level for name, log in self.logs.items() if log.survey and log.survey.level
        }
        far = {name: level.typical for name, level in levels.items() if not level.fits(nominal)}
        if far and len(far) == len(levels) and not min(far.values()) < nominal < max(far.values()):
            name = max(far, key=far.__getitem__)
            hint = f"Set nominal_v in {SETTINGS_FILE}, phase to neutral"
            if DEAD_BELOW * nominal < far[name] < MOST_UNDER_FAULT * nominal:
                hint += f". If {nominal:g} V is right, the supply is dangerous: call the grid operator now"
            if far[name] > DEAD_BELOW * nominal or self.logs[name].meter.measures != "voltage":
                self.problems.append(
                    Problem(wrong_level_cause(far[name], nominal, hint), self.logs[name].files[0])
                )
                return
        for name, level in far.items():
            self.notes.append(
                f"Meter {quoted(name)} reads about {level:.4g} V throughout, where {nominal:g} V is usual."
            )

    def _check_usable(self) -> None:
        alike: dict[str, list[str]] = {}  # meters, by the cause
        for name, log in self.logs.items():
            if log.survey and (cause := why_unusable(log.meter, self[name], log.survey, self.site.nominal_v)):
                alike.setdefault(cause, []).append(name)
        for cause, names in alike.items():
            what = f"no reading of {listing(names, 'meter')} can be used"
            otherwise = f'To go on without a file, set ignore = true under [files."FILE"] in {SETTINGS_FILE}'
            self.problems.append(Problem(f"{what}: {cause}. {otherwise}", self.logs[names[0]].files[0]))

    def _check_zones(self) -> None:
        """Local times do no harm as long as every file has them."""
        unknown = list(dict.fromkeys(sheet.label for sheet in self.sheets if None in sheet.storage.zones))
        if unknown and any(sheet.storage.zones - {None} for sheet in self.sheets):
            self.notes.append(
                f"The times in {listing(unknown, limit=3)} name no zone, unlike others, and count as UTC. "
                f'If they are local, set it in {SETTINGS_FILE}, as in timezone = "Europe/Vienna".'
            )

    def _check_overlap(self, periods: dict[str, tuple[int, int]]) -> None:
        for name, (first, last) in periods.items():
            others = (period for other, period in periods.items() if other != name)
            if len(periods) > 1 and not any(start <= last and stop >= first for start, stop in others):
                period = f"{utc_text(first)} to {utc_text(last)}"
                self.notes.append(f"Meter {quoted(name)} shares no time with another meter: it has {period}.")
