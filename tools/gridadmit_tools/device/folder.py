"""A folder in place of a board: for a Linux gateway, or to copy by other means."""

import os
import shutil
from pathlib import Path

from .image import CONFIG, Image, digest


class Folder:
    def __init__(self, path: Path) -> None:
        self.name = str(path)
        self._path = path

    def _read(self, path: str) -> bytes | None:
        try:
            return (self._path / path).read_bytes()
        except FileNotFoundError:
            return None

    def head(self, path: str) -> bytes | None:
        data = self._read(path)
        return data and data[:256]

    def digest(self, path: str) -> str | None:
        data = self._read(path)
        return None if data is None else digest(data)

    def names(self, folder: str) -> list[str]:
        return os.listdir(self._path / folder) if (self._path / folder).is_dir() else []

    def free_bytes(self) -> int:
        self.make_folder("")
        return shutil.disk_usage(self._path).free

    def make_folder(self, folder: str) -> None:
        (self._path / folder).mkdir(parents=True, exist_ok=True)

    def write(self, path: str, data: bytes) -> None:
        has_password = path.startswith(CONFIG) and (b'"wifi":' in data or b'"mqtt":' in data)
        mode = 0o600 if has_password else 0o666
        (self._path / path).unlink(missing_ok=True)
        with open(self._path / path, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)

    def rename(self, old: str, new: str) -> None:
        (self._path / old).replace(self._path / new)

    def remove(self, path: str) -> None:
        (self._path / path).unlink()

    def move_into_place(self, image: Image) -> None:
        """What main.py would do at its next start. Not for a folder that the firmware is running from."""
        for path, data in image.files.items():
            if self.digest(path + ".new") == digest(data):
                self.rename(path + ".new", path)
