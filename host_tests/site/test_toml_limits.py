"""A site.toml that would take the parser gigabytes is refused before it is parsed."""

import pytest

from gridadmit_tools.errors import InputError
from gridadmit_tools.read.site.settings import read_settings

KEY = "a." * 100


@pytest.mark.parametrize(
    "row",
    [
        f"{KEY}a = 1",
        f"[{KEY}a]",
        f"[[ {KEY}a ]]",
        f"t = {{b = 1, {KEY}a = 1}}",
        "\"a\" . 'b'." * 50 + "c = 1",
    ],
)
def test_a_long_dotted_key_is_refused(tmp_path, row):
    (tmp_path / "site.toml").write_text(f"nominal_v = 230\n{row}\n")
    with pytest.raises(InputError, match="row 2: .* limit of 16 parts"):
        read_settings(tmp_path)


def test_dots_in_a_text_are_no_key(tmp_path):
    (tmp_path / "site.toml").write_text(f'root = "{KEY}"\n')
    assert read_settings(tmp_path) == ({"root": KEY}, [])
