"""Streets of three-phase homes, solved by OpenDSS, so that nothing of the product makes their readings."""

from dataclasses import dataclass

import numpy as np
import opendssdirect as dss

HOMES = 5
DAY_S = 86_400
_IMPEDANCES = 2  # OpenDSS's code for that model of the loads
MISHAPS = ("house fuse", "street fuse", "phase lost upstream", "power cut", "high supply")

# Ω/km of a phase, its X, and the neutral's R over the phase's.
_CABLES = ((0.206, 0.08, 1.0), (0.32, 0.08, 1.0), (0.32, 0.08, 1.9))
_OVERHEAD = ((0.443, 0.09, 1.0), (0.641, 0.09, 1.0), (0.58, 0.3, 1.0), (0.82, 0.32, 1.0))
# Watts, Q over P, minutes on, and starts a day.
_APPLIANCES = (
    (110, 0.6, 20, 24),  # fridge
    (150, 0.1, 120, 2),  # lights and screens
    (60, -0.3, 200, 2),
    (2000, 0.0, 3, 5),  # kettle
    (2100, 0.1, 25, 0.7),  # washing machine
    (1900, 0.1, 30, 0.7),
    (2800, 0.0, 30, 1),  # oven
    (900, 0.5, 15, 1),  # pump
)


@dataclass
class Recording:
    """[reading, home, phase]"""

    volts: np.ndarray
    watts: np.ndarray
    var: np.ndarray

    def means(self, count):
        whole = len(self.volts) // count * count
        parts = (self.volts, self.watts, self.var)
        return Recording(*(part[:whole].reshape(-1, count, *part.shape[1:]).mean(axis=1) for part in parts))

    def values(self, home, draw):
        """What a meter keeps: gain errors of up to 0.5 %, tenths of a volt, and whole watts."""
        volts = (self.volts[:, home] * draw.uniform(0.995, 1.005, 3)).round(1)
        return np.hstack((volts, self.watts[:, home].round(), self.var[:, home].round()))


class Street:
    """A Dyn transformer, a four-wire main and a service to each home. A rural one is long and thin."""

    def __init__(self, seed, rural, steps, step_s, start_s=0):
        self.draw = draw = np.random.default_rng(seed)
        self._done, self._step_s = 0, step_s
        times = start_s + step_s * np.arange(steps)
        r, x, thinner = draw.choice(_OVERHEAD if rural else _CABLES)
        span_km = draw.uniform(*((0.3, 0.7) if rural else (0.1, 0.35))) / HOMES
        _run(
            "clear",
            "set defaultbasefrequency=50",
            "new circuit.street basekv=11 bus1=grid mvasc3=40 mvasc1=40",
            "new line.mv bus1=grid bus2=mv r1=0.3 x1=0.3 r0=0.9 x0=0.9 c1=0 c0=0",
            f"new transformer.t buses=[mv bus.1.2.3.4] conns=[delta wye] kvs=[11 0.3984] xhl=4 %loadloss=1.5 "
            f"kvas=[{'50 50' if rural else '400 400'}]",
            "new reactor.earth phases=1 bus1=bus.4 bus2=bus.0 r=2 x=0",
        )
        _shape("grid", step_s, draw.uniform(0.99, 1.05) + _wander(draw, times))
        _run("edit vsource.source yearly=grid")
        sun = _sun(draw, times)
        for home in range(HOMES):
            _line(f"main{home}", f"pole{home - 1}" if home else "bus", f"pole{home}", r, x, thinner, span_km)
            _line(f"service{home}", f"pole{home}", f"home{home}", 1.2, 0.09, 1.0, draw.uniform(0.01, 0.05))
            _run(f"new reactor.neutral{home} phases=1 bus1=home{home}.4 bus2=home{home}.5 r=0.0001 x=0")
            _run(f"new monitor.m{home} element=line.service{home} terminal=2 mode=0 vipolar=no")
            _run(f"new monitor.n{home} element=reactor.neutral{home} terminal=2 mode=0 vipolar=no")
            for phase, power in enumerate(_household(draw, times, step_s, sun).T, 1):
                name = f"h{home}p{phase}"
                _shape(name, step_s, power.real / 1000, power.imag / 1000)
                _run(
                    f"new load.{name} phases=1 bus1=home{home}.{phase}.5 kv=0.23 kw=1 kvar=1 yearly={name} "
                    "model=1 vminpu=0.8 vmaxpu=1.2"
                )
        _run("set voltagebases=[11 0.3984]", "calcv", f"set mode=yearly stepsize={step_s} maxiterations=60")

    def run(self, steps):
        # Loads that are impedances are in the nodal matrix, which is made anew only after an edit.
        for number in [1] * steps if dss.Solution.LoadModel() == _IMPEDANCES else [steps]:
            _run("batchedit load.h.* kw=1 kvar=1", f"set number={number}", "solve")
            assert dss.Solution.Converged()
        self._done += steps

    def open_neutral(self, home, ohms):
        """Loads are then impedances: one that holds its power would only move the star point further."""
        _run(f"edit reactor.neutral{home} r={ohms}", "set loadmodel=admittance")
        self._solar_off(f"h{home}p")

    def open_main_neutral(self, span):
        """Of the main that leads to that home's pole."""
        _run(f"open line.main{span} 1 4", "set loadmodel=admittance")
        self._solar_off("h")

    def suffer(self, mishap, steps):
        """Runs so many steps with one of MISHAPS, and mends it."""
        phase, home = self.draw.integers(1, 4), self.draw.integers(HOMES)
        line = {"house fuse": f"service{home}", "street fuse": "main0", "phase lost upstream": "mv"}.get(
            mishap
        )
        if line:
            # A three-phase heater or motor feeds the dead phase back from the live ones.
            kw = self.draw.choice((0.001, 1, 6))
            begin = (f"open line.{line} 1 {phase}", "set loadmodel=admittance", f"edit load.back kw={kw}")
            end = (f"close line.{line} 1 {phase}", "set loadmodel=powerflow", "edit load.back kw=0.001")
            if "back" not in dss.Loads.AllNames():
                _run("new load.back phases=3 conn=delta bus1=pole0 kv=0.3984 kw=0.001 model=2")
            _run(f"edit load.back bus1=home{home}")
            self._solar_off("h", steps)
        else:
            begin = (f"edit vsource.source basekv={11e-3 if mishap == 'power cut' else 11.9}",)
            end = ("edit vsource.source basekv=11",)
        _run(*begin)
        self.run(steps)
        _run(*end)

    def recording(self):
        volts, power = [], []
        for home in range(HOMES):
            phases, amps = np.hsplit(_phasors(f"m{home}"), 2)
            across = phases[:, :3] - _phasors(f"n{home}")[:, :1]
            volts.append(abs(across))
            power.append(-across * amps[:, :3].conj())
        power = np.stack(power, axis=1)
        return Recording(np.stack(volts, axis=1), power.real, power.imag)

    def _solar_off(self, prefix, steps=None):
        """An inverter trips on a dead phase or a floating neutral."""
        during = slice(self._done, steps and self._done + steps)
        for name in dss.LoadShape.AllNames():
            if name.startswith(prefix):
                dss.LoadShape.Name(name)
                kw = np.array(dss.LoadShape.PMult())
                kw[during] = np.where(kw[during] > 0, kw[during], 0.05)
                dss.LoadShape.PMult(kw)


def _run(*commands):
    for command in commands:
        dss.Text.Command(command)


def _line(name, above, below, r, x, thinner, km):
    _run(
        f"new line.{name} phases=4 bus1={above}.1.2.3.4 bus2={below}.1.2.3.4 length={km} units=km "
        f"rmatrix=[{r}|0 {r}|0 0 {r}|0 0 0 {r * thinner}] xmatrix=[{x}|0 {x}|0 0 {x}|0 0 0 {x}] "
        "cmatrix=[0|0 0|0 0 0|0 0 0 0]"
    )


def _shape(name, step_s, p, q=None):
    _run(f"new loadshape.{name} npts={len(p)} sinterval={step_s}")
    dss.LoadShape.Name(name)
    dss.LoadShape.PMult(p)
    if q is not None:
        dss.LoadShape.QMult(q)


def _phasors(monitor):
    dss.Monitors.Name(monitor)
    parts = np.asarray(dss.Monitors.AsMatrix(), float)[:, 2:]
    return parts[:, ::2] + 1j * parts[:, 1::2]


def _wander(draw, times):
    """The grid's voltage, per unit: a day's swing, and a tap changer that steps about every three hours."""
    taps = 0.0125 * draw.integers(-1, 2, times[-1] // 10_800 + 1)
    return (
        0.008 * np.sin(2 * np.pi * times / DAY_S) + taps[times // 10_800] + draw.normal(0, 0.001, len(times))
    )


def _sun(draw, times):
    season = 0.7 - 0.3 * np.cos(2 * np.pi * times / (365 * DAY_S))
    clouds = np.clip(draw.uniform(0.1, 1.6, times[-1] // 900 + 1), 0, 1)[times // 900]
    return np.maximum(0, -np.cos(2 * np.pi * times / DAY_S)) * season * clouds


def _household(draw, times, step_s, sun):
    """[step, phase], in W + j var."""
    power = np.tile(draw.uniform(15, 120, 3) * (1 + 1j * draw.uniform(-0.3, 0.3, 3)), (len(times), 1))
    appliances = list(_APPLIANCES)
    if draw.random() < 0.3:
        appliances.append((draw.choice((3700, 4600)), 0.0, 240, 0.5))  # a car on one phase
    if draw.random() < 0.3:
        appliances.append((2200, 0.3, 45, 10))  # a heat pump
    for watts, tangent, minutes, starts in appliances:
        span_s = times[-1] - times[0] + DAY_S
        begins = draw.uniform(times[0] - DAY_S, times[-1], draw.poisson(starts * span_s / DAY_S))
        ends = begins + 60 * minutes * draw.uniform(0.5, 1.5, len(begins))
        running = np.searchsorted(np.sort(begins), times) > np.searchsorted(np.sort(ends), times)
        power[:, draw.integers(3)] += running * watts * (1 + 1j * tangent)
    if (kind := draw.random()) < 0.3:
        power[:, draw.integers(3)] -= draw.uniform(2500, 4600) * sun
    elif kind < 0.5:
        power -= draw.uniform(1500, 3000) * sun[:, None]
    return power
