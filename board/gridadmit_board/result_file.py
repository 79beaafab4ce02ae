"""The day's result as a file, for those who fetch files rather than ask."""

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .firmware import Firmware

_PATH = "gridadmit/result.json"


def write(firmware: "Firmware") -> None:
    file = open(_PATH + ".part", "wb")
    try:
        with file:
            firmware.estimator.solve().write_json(lambda text: file.write(text.encode()))
    except Exception:
        os.remove(_PATH + ".part")  # the checkpoints need the room more
        raise
    os.rename(_PATH + ".part", _PATH)
