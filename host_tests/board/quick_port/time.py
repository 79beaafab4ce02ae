"""In place of `time`, for the heap benchmark: no real time passes, and a timetable types the commands."""

# Looking at the clock takes this long, so that jobs last about as long as on a Pico, and readings queue up.
_LOOK_MS = 5

seconds = _ms = 0
_timetable = open("../timetable")
_due, _command = 0, ""


def ticks_ms():
    sleep_ms(_LOOK_MS)
    return (seconds & 0x3FFFF) * 1000 + _ms


def ticks_diff(later, earlier):
    return (later - earlier) % (0x40000 * 1000)


def sleep_ms(ms):
    global seconds, _ms, _due, _command
    seconds += (_ms + ms) // 1000
    _ms = (_ms + ms) % 1000
    while seconds >= _due:
        with open("../console", "w") as console:
            console.write(_command)
        due, _command = (_timetable.readline() or "999999999 ").split(" ", 1)
        _due = int(due)


def sleep_us(us):
    pass
