import pytest

from gridadmit_tools.errors import InputError
from gridadmit_tools.read.site import load_site


def write(folder, lines, meters="meter,node\n", settings=""):
    for name, content in (("lines.csv", lines), ("meters.csv", meters), ("site.toml", settings)):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def load(folder, *content, **options):
    return load_site(write(folder, *content, **options))


def problems(folder, *content, **options):
    with pytest.raises(InputError) as caught:
        load(folder, *content, **options)
    return [str(problem) for problem in caught.value.problems]
