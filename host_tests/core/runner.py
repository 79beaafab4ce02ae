"""Runs inside the runtime under test: `runner.py MODULE TEST...`. Prints one JSON line for each test."""

import io
import json
import sys


def _traceback(error):
    if not hasattr(sys, "print_exception"):
        import traceback

        return "".join(traceback.format_exception(error))
    text = io.StringIO()
    sys.print_exception(error, text)
    return text.getvalue()


def _run(module_name, tests):
    __import__("gridadmit_lite")  # first, as a 32-bit unix port has stack for only eight nested imports
    __import__(module_name)
    for test in tests:
        failure = None
        try:
            getattr(sys.modules[module_name], test)()
        except Exception as error:
            failure = _traceback(error)
        print("\nOUTCOME", json.dumps([test, failure]))
        yield


steps = _run(sys.argv[1], sys.argv[2:])
if sys.platform != "webassembly":  # there the launcher drives `steps`, to collect garbage in between
    for _ in steps:
        pass
