import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridadmit_tools.errors import InputError
from gridadmit_tools.read.site.corrections import apply_correction, read_corrections, write_corrections
from gridadmit_tools.read.site.elements import Correction

FORMAT_1 = """\
meter,phase_order,power_scale_a,power_scale_b,power_scale_c,clock_offset_s,clock_drift_ppm,clock_since,format
M4,abc,1,-1,1,12,0,,1
M9,cab,1000,1000,1000,-3600,41.5,2026-05-01T00:00:00Z,1
"""
FORMAT_1_HOLDS = {
    "M4": Correction(power_scale=(1, -1, 1), clock_offset_s=12),
    "M9": Correction((2, 0, 1), (1000, 1000, 1000), -3600, 41.5, 1_777_593_600),
}
FORMAT_2 = """\
meter,phase_order,power_scale_a,power_scale_b,power_scale_c,q_sign,clock_offset_s,clock_drift_ppm,clock_since,format
M4,abc,1.5,-1.5,1.5,-1,12,0,,2
"""


def test_format_2_is_read_and_written(tmp_path):
    (tmp_path / "corrections.csv").write_text(FORMAT_2)
    holds = {"M4": Correction(power_scale=(1.5, -1.5, 1.5), clock_offset_s=12, q_sign=-1)}
    assert read_corrections(tmp_path) == holds
    write_corrections(tmp_path, holds)
    assert (tmp_path / "corrections.csv").read_text() == FORMAT_2
    _, values = apply_correction(
        holds["M4"], np.array([0]), np.array([[231, 232, 233, 10, 20, 30, 2, 4, 6.0]])
    )
    assert values[0].tolist() == [231, 232, 233, 15, -30, 45, -3, 6, -9]


def test_a_correction_worked_by_hand():
    correction = Correction(
        (2, 0, 1), (1, -1, 1000), clock_offset_s=60, clock_drift_ppm=100, clock_since=1000
    )
    times, values = np.array([1000, 101_000]), np.array([[231, 232, 233, 10, 20, 30, 1, 2, 3.0]] * 2)
    true_times, true_values = apply_correction(correction, times, values)
    assert true_times.tolist() == [940, 100_930]
    assert true_values[0].tolist() == [233, 231, 232, 30, -10, 20_000, 3, -1, 2000]
    assert (times[0], values[0, 0]) == (1000, 231)


def test_format_1_is_read_and_written(tmp_path):
    (tmp_path / "corrections.csv").write_text(FORMAT_1)
    assert read_corrections(tmp_path) == FORMAT_1_HOLDS
    write_corrections(tmp_path, {"healthy": Correction(), **FORMAT_1_HOLDS})
    assert (tmp_path / "corrections.csv").read_text() == FORMAT_1


def test_a_typed_file_needs_only_its_own_columns_and_keeps_its_remarks(tmp_path):
    text = "Meter;Power_scale_b;Phase_order;Note\r\nZähler 1;-0,5;ACB;seen on site\r\n"
    (tmp_path / "corrections.csv").write_bytes(text.encode("utf-16"))
    corrections = read_corrections(tmp_path)
    assert corrections == {"Zähler 1": Correction((0, 2, 1), (1, -0.5, 1))}
    write_corrections(tmp_path, corrections)
    assert "seen on site" in (tmp_path / "corrections.csv").read_text("utf-8-sig")


def test_the_sites_code_page_is_used_and_survives_a_rewrite(tmp_path):
    (tmp_path / "site.toml").write_text('encoding = "cp1251"\ndecimal = ","')
    (tmp_path / "corrections.csv").write_bytes("meter;power_scale_a\nСчётчик;-1,5\n".encode("cp1251"))
    expected = {"Счётчик": Correction(power_scale=(-1.5, 1, 1))}
    assert read_corrections(tmp_path) == expected
    write_corrections(tmp_path, expected)
    assert read_corrections(tmp_path) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("meter,phase_order\nM1,aab", "row 2: phase_order is 'aab'"),
        ("meter,power_scale_a\nM1,0", "row 2: a power_scale of 0"),
        ("meter,power_scale_a\nM1,yes", "row 2: power_scale_a"),
        ("meter,clock_offset_s\nM1,1e30", "row 2: clock_offset_s: '1e30' is beyond the limit"),
        ("meter,clock_drift_ppm\nM1,20", "row 2: clock_drift_ppm needs clock_since"),
        ("meter,clock_since\nM1,01/02/2026", "row 2: clock_since"),
        ("meter,clock_offset_s\nM1,1\nM1,2", "row 3: meter 'M1' has an earlier row"),
        ("meter,clock_ofset_s\nM1,3600", "unknown column 'clock_ofset_s'"),
        ("meter,format\nM1,3", "row 2: format is '3'"),
        ("meter,q_sign\nM1,2", "row 2: q_sign is '2'"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "corrections.csv").write_text(text)
    with pytest.raises(InputError, match=f"corrections.csv.*{message}"):
        read_corrections(tmp_path)


scales = st.sampled_from([1, -1, 1000, -1000, 0.125, 1.025])
corrections = st.builds(
    Correction,
    st.permutations(range(3)).map(tuple),
    st.tuples(scales, scales, scales),
    st.integers(1, 10**9),
    st.integers(-500_000, 500_000).map(lambda hundredths: hundredths / 100),
    st.integers(0, 4 * 10**9),
    st.sampled_from([1, -1]),
)


@given(st.dictionaries(st.sampled_from(["M1", "=1+1", 'Straße 3.1 "Nord"', "a,b;c", "007"]), corrections))
def test_what_is_written_is_read_back(tmp_path_factory, written):
    folder = tmp_path_factory.mktemp("site")
    write_corrections(folder, written)
    assert read_corrections(folder) == written
