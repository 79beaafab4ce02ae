"""The words that loggers build column names from, folded to lower case without accents."""

Word = tuple[str, object]  # (role, meaning)


def _words(role: str, spellings: dict[object, str]) -> dict[str, Word]:
    return {word: (role, meaning) for meaning, words in spellings.items() for word in words.split()}


# unit: (the quantity that it implies, its factor)
UNITS: dict[str, tuple[str, float]] = {
    prefix + unit: (quantity, factor)
    for quantity, units in {
        "voltage": "v volt volts vrms",
        "current": "a amp amps ampere arms",
        "power": "w watt watts",
        "reactive": "var vars",
        "apparent": "va",
        "energy": "wh",
        "reactive energy": "varh",
    }.items()
    for unit in units.split()
    for prefix, factor in {
        "": 1.0,
        "k": 1e3,
        "m": 1e-3 if quantity in ("voltage", "current") else 1e6,
    }.items()
} | {
    **dict.fromkeys(("deg", "degree", "degrees", "grad"), ("angle", 1.0)),
    "rad": ("angle", 57.29577951308232),
    "%": ("factor", 0.01),
}

WORDS: dict[str, Word] = {
    **{unit: ("unit", meaning) for unit, meaning in UNITS.items()},
    **_words(
        "quantity",
        {
            "voltage": "v u vrms urms voltage voltages spannung phasenspannung strangspannung spanning "
            "tension tensao tensione voltaje voltios phv",
            "current": "i irms current strom stroom courant corriente corrente",
            "power": "p power pwr leistung wirkleistung vermogen puissance potencia potenza currently",
            "reactive": "q qv qb qf reactive react blindleistung blind reactief blindvermogen "
            "reactiva reativa reattiva",
            "apparent": "s apparent aprt scheinleistung aparente apparente",
            "energy": "energy energie energia wirkenergie wirkarbeit",
            "reactive energy": "blindenergie blindarbeit",
            "angle": "angle ang phi winkel phasenwinkel angulo",
            "factor": "pf dpf factor cos leistungsfaktor lambda facteur fator",
        },
    ),
    **_words(
        "phase",
        {
            0: "a 1 l1 an l1n 1n",
            1: "b 2 l2 bn l2n 2n",
            2: "c 3 l3 cn l3n 3n",
        },
    ),
    **_words("pair", {0: "ab 12 l12 a2b", 1: "bc 23 l23 b2c", 2: "ca 31 l31 c2a 13 l13", None: "ll"}),
    **_words(
        "direction",
        {
            1: "+ import imported imp delivered consumed consumption bezug plus pos positive forward "
            "afname verbruik importada importata consumida consumo",
            -1: "- export exported exp returned return ret einspeisung lieferung abgabe minus neg negative "
            "out reverse received production generation teruglevering injectie ruckspeisung rueckspeisung "
            "feed exportada esportata generada",
        },
    ),
    **_words(
        "side",  # of Q
        {
            1: "lag lagging ind inductive induktiv induktive inductief inductif inductiva indutiva induttiva",
            -1: "lead leading cap capacitive kap kapazitiv kapazitive capacitief capacitif capacitiva",
        },
    ),
    **_words(
        "rank",
        {
            2: "avg average mean mittel mittelw mittelwert durchschn durchschnitt "
            "ave ø med medio media prom promedio moy moyenne gem",
            -1: "fund fundamental grundschwingung",
        },
    ),
    **_words(
        "instant",
        {True: "instantaneous instant inst momentan momentanwert instantanea instantaneo instantanee"},
    ),
    **_words("total", {True: "total tot totaal totale sum summe gesamt sys system 123 iii σ"}),
    **_words(
        "filler",
        {
            None: "phase phases phs ph fase rms eff ac ln n neutral to line active act real wirk activa "
            "ativa attiva actief value wert in de grid gridms net netz "
            "metering effektiv effektivwert effective lvt lct"
        },
    ),
    # Whole words, so that they are not split into letters that mean something.
    **_words("unknown", {None: "pv vah kvah pu min max dc thd cf"}),
    "va": ("va", None),  # phase a's voltage, or volt-amperes
}

# A maker's own abbreviations, in our words. whatwatt's come from a P1 or M-Bus port.
ABBREVIATIONS = {
    "ipap": "instantaneous power positive",
    "ipan": "instantaneous power negative",
    "iprp": "instantaneous reactive positive",
    "iprn": "instantaneous reactive negative",
    "rpower": "reactive power",
    "renergy": "reactive energy",
}

# Patterns, and the same in our words.
RESPELLINGS = {
    r"(?<![a-z])([km]?var)(h?)l(h?)(?![a-z])": r"inductive \1\2\3",  # Circutor's kvarL and kvarCh
    r"(?<![a-z])([km]?var)(h?)c(h?)(?![a-z])": r"capacitive \1\2\3",
    r"^e\.(?=[a-z]{4})": "energy ",  # its E.Activa
    r"(?<![l\d])3-?ph(ase)?\b|\(3p\)": " total ",
    r"[~.]ai$": "",  # a SCADA point's type: an analogue input
}

# Short names whose meaning shows beside each other. It takes the first two of a row.
_QUADRANTS = tuple(f"reactive quadrant {number}" for number in (1, 4, 2, 3))
_SIDES = ("reactive inductive", "reactive capacitive")
_DIRECTIONS = ("energy import", "energy export")
SIBLINGS = {
    ("q1", "q4", "q2", "q3"): _QUADRANTS,
    ("r1", "r4", "r2", "r3"): _QUADRANTS,
    ("qi", "qiv", "qii", "qiii"): _QUADRANTS,
    ("ri", "riv", "rii", "riii"): _QUADRANTS,
    ("ri+", "rc-", "rc+", "ri-"): _QUADRANTS,
    ("ql", "qc"): _SIDES,
    ("qi", "qc"): _SIDES,
    ("ri", "rc"): _SIDES,
    ("ri", "re"): ("reactive import", "reactive export"),
    ("ai", "ae"): _DIRECTIONS,  # in Spain, importada and exportada
    ("ae", "as"): _DIRECTIONS,  # or entrante and saliente
}

# What makes a name one of something else than the reading itself: an extreme, a harmonic, a setting.
OTHER_THINGS = (
    r"min(?!us)|max|peak|spitze|hochst|niedrig|thd|harm|oberschw|dist|verzerr|flick|limit|grenz|nomin|nenn|setp|soll"
    r"|demand|std|dev(?!i)|unbal|unsym|(?<![a-z])(h ?([2-9]|\d\d)|q?d|dc|pv|q[1-4](?=.*l[123]))(?![a-z])"
)

# Each set of quantity words that may stand together in one name.
QUANTITIES: dict[frozenset[str], str] = {
    frozenset(words.split("+")): quantity
    for quantity, combinations in {
        "v": ["voltage", "current+voltage"],  # the current, that is present, voltage
        "i": ["current", "power+current"],
        "p": ["power"],
        "q": ["reactive", "reactive+power"],
        "ep": ["energy", "power+energy"],
        "eq": ["reactive energy", "reactive+energy", "reactive+reactive energy"],
        "angle": ["angle", "angle+current", "angle+current+voltage", "angle+power", "angle+power+factor"],
        "pf": ["factor", "factor+power", "factor+angle"],
    }.items()
    for words in combinations
}

MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan januar january janner januari janv ene",
            "feb februar february februari fevr fev",
            "mar marz march mrz maart mrt mars",
            "apr april avr abr",
            "may mai mei",
            "jun juni june juin",
            "jul juli july juil",
            "aug august augustus aout ago",
            "sep sept september set",
            "oct okt october oktober out",
            "nov november",
            "dec dez december dezember dic",
        ),
        1,
    )
    for name in names.split()
}
