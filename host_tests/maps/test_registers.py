"""CIM, tables of spans, bare OpenDSS scripts, and the formats that are only named."""

import zipfile

import openpyxl
import pytest

from .support import assert_paths, imported, refused, repairs

EXPECTED = {"M1": ("T1", 0.03), "M2": ("T2", 0.01)}
RDF = '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:cim="cim#" xmlns:md="md#">'


def cim(kind, key, values=None, known=False):
    """A value that starts with # is a reference."""
    values = ({} if known else {"IdentifiedObject.name": key}) | (values or {})
    inner = "".join(
        f'<cim:{name} rdf:resource="{value}"/>'
        if str(value)[0] == "#"
        else f"<cim:{name}>{value}</cim:{name}>"
        for name, value in values.items()
    )
    return f'<cim:{kind} rdf:{"about" if known else "ID"}="{"#" * known}{key}">{inner}</cim:{kind}>'


def equipment(kind, key, nodes, values=None):
    terminals = (
        cim(
            "Terminal",
            f"{key}-{n}",
            {"Terminal.ConductingEquipment": f"#{key}", "Terminal.ConnectivityNode": f"#{n}"},
        )
        for n in nodes.split()
    )
    return cim(kind, key, values) + "".join(terminals)


def profile(path, name, *objects):
    header = (
        f"<md:FullModel><md:Model.profile>http://entsoe.eu/CIM/{name}/1</md:Model.profile></md:FullModel>"
    )
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"{RDF}{header if name else ''}{''.join(objects)}</rdf:RDF>")
    return path


def town(kilo=1, metres=0.001, normally_open="false"):
    """In kV and MVA, or with `kilo` = 1000 in V and VA."""
    objects = [cim("ConnectivityNode", node) for node in ("MV", "B1", "B2", "H1", "H2")]
    objects += [cim("BaseVoltage", "LV", {"BaseVoltage.nominalVoltage": 0.4 * kilo})]
    objects += [equipment("ExternalNetworkInjection", "grid", "MV")]
    objects += [equipment("Fuse", "link", "H1 H2", {"Switch.normalOpen": normally_open})]
    for n, ohms in ((1, 0.03), (2, 0.01)):
        line = {"ACLineSegment.r": ohms, "Conductor.length": 100 * metres}
        objects += [equipment("ACLineSegment", f"L{n}", f"H{n} B{n}", line)]
        objects += [
            equipment("ConformLoad", f"M{n}", f"H{n}"),
            equipment("PowerTransformer", f"T{n}", f"MV B{n}"),
        ]
        for node, kv, x in (("MV", 20, 40), (f"B{n}", 0.4, 0)):
            end = {"PowerTransformer": f"#T{n}", "ratedU": kv * kilo, "ratedS": 0.4 * kilo**2, "x": x}
            values = {f"PowerTransformerEnd.{name}": value for name, value in end.items()}
            objects += [
                cim(
                    "PowerTransformerEnd",
                    f"T{n}{node}",
                    values | {"TransformerEnd.Terminal": f"#T{n}-{node}"},
                )
            ]
    return objects


def state(path, is_open):
    return profile(path, "SteadyStateHypothesis", cim("Fuse", "link", {"Switch.open": is_open}, known=True))


@pytest.mark.parametrize("given", ["cim/EQ.xml", "cim/now.xml", "cim", "cim.zip"])
def test_cgmes_is_switched_as_its_ssh_says(tmp_path, given):
    files = (
        profile(tmp_path / "cim/EQ.xml", "EquipmentCore", *town()),
        state(tmp_path / "cim/now.xml", "true"),
    )
    with zipfile.ZipFile(tmp_path / "cim.zip", "w") as archive:
        for file in files:
            archive.write(file, file.name)
    sites = imported(tmp_path / given, tmp_path)
    assert_paths(sites, EXPECTED)
    site = sites["T1"]
    assert (site.nominal_v, site.transformer.rating_kva, site.transformer.impedance_percent) == (230, 400, 4)


@pytest.mark.parametrize(
    "name, kilo, metres", [("EquipmentCore", 1, 0.001), ("EquipmentCore", 1, 1), ("", 1000, 1)]
)
def test_cim_units(tmp_path, name, kilo, metres):
    site = imported(profile(tmp_path / "EQ.xml", name, *town(kilo, metres, "true")), tmp_path)["T1"]
    assert (site.lines[0].length_m, site.nominal_v, site.transformer.rating_kva) == (100, 230, 400)


def test_an_empty_ssh_is_not_passed_over(tmp_path, capsys):
    equipment_file = profile(tmp_path / "a_EQ.xml", "EquipmentCore", *town(normally_open="true"))
    (tmp_path / "a_SSH.xml").touch()
    assert "a_SSH.xml, row 1: damaged XML" in refused(equipment_file, tmp_path, capsys)


def test_two_states_of_one_switch_are_refused(tmp_path, capsys):
    state(tmp_path / "day.xml", "true")
    state(tmp_path / "night.xml", "false")
    assert "Keep one state" in refused(
        profile(tmp_path / "EQ.xml", "EquipmentCore", *town()), tmp_path, capsys
    )


@pytest.mark.parametrize(
    "text, cause",
    [
        (f'<!DOCTYPE x [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]>{RDF}&b;</rdf:RDF>', "DOCTYPE"),
        (RDF + "<a>" * 1000, "limit of 16 deep"),
        (RDF + '<a b="' + "x" * (3 << 20), "limit of 1 MB"),
        (RDF + "\n<a></b>", "row 2: damaged XML"),
    ],
    ids=["entities", "depth", "tag", "damage"],
)
def test_bad_xml(tmp_path, capsys, text, cause):
    (tmp_path / "EQ.xml").write_text(text)
    assert cause in refused(tmp_path / "EQ.xml", tmp_path, capsys)


def tables(folder, **texts):
    folder.mkdir()
    for name, text in texts.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def test_spans_of_two_transformers_that_share_a_link_box(tmp_path):
    folder = tables(
        tmp_path / "register",
        spans="id;node1;node2;Trafo;Typ;Länge [km];Status\n"
        "a;H1;B1;T1;7;0,1;in Betrieb\na;B1;H1;T1;7;0,1;\nb;H1;LB;T1;7;0,01;\n"
        "c;LB;H2;T2;7;0,01;\nd;B2;H2;T2;8;0,05;\ne;B2;LB;T2;8;0,05;stillgelegt\n",
        codes="COD_ID,R1\n7,0.3\n8,0.2\n",
        units="transformer,node,kva\nT1,B1,400\nT2,B2,250\n",
        homes="meter,node,Interval (s)\nM1,H1,900\nM2,H2,\nM3,LB,\nM4,H9,\n",
    )
    sites = imported(folder / "spans.csv", tmp_path)
    assert_paths(sites, EXPECTED)
    assert (sites["T1"].meters[0].interval_s, sites["T2"].transformer.rating_kva) == (900, 250)
    expected = {"span listed twice": ["a"], "out of service": ["e"], "meter without a supply": ["M3", "M4"]}
    assert repairs(tmp_path) == expected


@pytest.mark.parametrize(
    "text, cause",
    [
        ("KN_A,KN_B,LG\nT,A,5\n", "columns 'KN_A', 'KN_B' and 'LG'"),
        ("from,to,transformer\nA,B,T\nC,B,T\n", "transformer 'T': its node is not known"),
        ("from,to\nA,B\nC,B\n", "its node is not known"),
        ("from,to,length\nA,B,0.05\n", "metres or kilometres"),
        ("from,to,length_m\nA,B,5\nB,C,far\n", "row 3: length_m: 'far' is not a number"),
    ],
)
def test_unclear_spans_are_refused(tmp_path, capsys, text, cause):
    assert cause in refused(tables(tmp_path / "register", spans=text), tmp_path, capsys)


def test_opendss_without_a_circuit_or_its_load_shapes(tmp_path):
    rows = [
        "Clear",
        "Redirect LoadShapes.txt",
        "New Loadshape.a npts=2",
        r"~ mult=(file=D:\a.csv) action=normalize",
    ]
    for n, r in ((1, 0.3), (2, 0.1)):
        rows += [
            f"New Transformer.T{n} Buses=[SourceBus B{n}] kVs=[11 0.4]",
            f"New Line.L{n} Bus1=B{n} Bus2=H{n} R1={r} Length=0.1 Units=km {'normamps=150' * (n == 1)}",
            f"New Load.M{n} Bus1=H{n} kV=0.4 Daily=a yearly=b",
        ]
    (tmp_path / "Master.txt").write_text("\n".join(rows))
    sites = imported(tmp_path / "Master.txt", tmp_path)
    assert_paths(sites, EXPECTED)
    assert [site.lines[0].rating_a for site in sites.values()] == [150, None]


@pytest.mark.parametrize(
    "name, text, words",
    [
        ("grid.txt", "* export\n$$General;ID(a:40)\n", ("DGS", "CGMES")),
        ("grid.json", '{"bus": {}, "data_model": "ENGINEERING"}', ("PowerModelsDistribution", "OpenDSS")),
        ("map.kml", "<kml/>", ("KML", "ogr2ogr")),
    ],
)
def test_other_formats_are_named_with_a_way(tmp_path, capsys, name, text, words):
    (tmp_path / name).write_text(text)
    said = refused(tmp_path / name, tmp_path, capsys)
    assert all(word in said for word in words)


def test_visions_workbook_is_named(tmp_path, capsys):
    book = openpyxl.Workbook()
    book.create_sheet("Nodes").append(["Number", "Name"])
    book.create_sheet("Cables").append(["Number", "From.Number", "To.Number"])
    book.save(tmp_path / "grid.xlsx")
    assert "power-grid-model-io" in refused(tmp_path / "grid.xlsx", tmp_path, capsys)
