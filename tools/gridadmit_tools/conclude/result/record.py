"""A dataclass that stands for one object of the result's JSON. Its annotations are the schema."""

from collections.abc import Callable, Iterator
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from math import isfinite
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Self, Union, get_args, get_origin

from ...common.phrases import Entry

_LARGEST_OHM = 1e12  # more than any insulation has, and small enough to square

# An annotation may carry a test of the value, and the words for one that passes it.
Resistance = Annotated[float, lambda ohms: 0 <= ohms < _LARGEST_OHM, "resistance"]
Ohms = Annotated[float, lambda ohms: abs(ohms) < _LARGEST_OHM, "impedance"]
Interval = Annotated[list[float], lambda bounds: len(bounds) == 2, "pair of numbers"]  # 95 %: low, high
Basis = Literal["measured", "apportioned", "records", "unknown"]


def if_known() -> Any:
    """A field that the JSON has only where it has a value."""
    return field(default=None, metadata={"if_known": True})


def named(key: str) -> Any:
    """A field that the JSON has under another name."""
    return field(metadata={"key": key})


def unwritten() -> Any:
    """Text that the JSON does not have."""
    return field(default="", metadata={"unwritten": True})


class _Key(NamedTuple):
    name: str
    kind: Any
    read: Callable[[Any], Any] | None  # None where the JSON's own value serves
    is_optional: bool
    is_required: bool


@dataclass(frozen=True, kw_only=True)
class Record:
    """A key that an earlier release did not write has a default. One of a later release is carried along."""

    other_keys: Entry = field(default_factory=dict)

    @classmethod
    def from_json(cls, entry: Entry) -> Self:
        """Takes the values on trust; `faults` checks them."""
        keys, values, others = cls._keys(), {}, {}
        for key, value in entry.items():
            if one := keys.get(key):
                values[one.name] = one.read(value) if one.read else value
            else:
                others[key] = value
        return cls(**values, other_keys=others)

    def to_json(self) -> Entry:
        entry, values = {}, vars(self)
        for key, (name, _, read, is_optional, _) in self._keys().items():
            if (value := values[name]) is not None or not is_optional:
                entry[key] = _written(value) if read else value
        return entry | self.other_keys

    @classmethod
    @cache
    def _keys(cls) -> dict[str, _Key]:
        return {
            one.metadata.get("key", one.name): _Key(
                one.name,
                one.type,
                _reader(one.type),
                "if_known" in one.metadata,
                one.default is MISSING and one.default_factory is MISSING,
            )
            for one in fields(cls)
            if one.name != "other_keys" and "unwritten" not in one.metadata
        }


def _is_record(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Record)


def _reader(kind: Any) -> Callable[[Any], Any] | None:
    """For an annotation that holds records: alone, in a list, in a dict, or with None."""
    if _is_record(kind):
        return kind.from_json
    read = next(filter(None, map(_reader, get_args(kind))), None)
    if read is None:
        return None
    if get_origin(kind) is list:
        return lambda items: [read(item) for item in items]
    if get_origin(kind) is dict:
        return lambda items: {key: read(item) for key, item in items.items()}
    return lambda item: None if item is None else read(item)


def _written(value: Any) -> Any:
    if isinstance(value, list):
        return [_written(item) for item in value]
    if isinstance(value, dict):
        return {key: _written(item) for key, item in value.items()}
    return value and value.to_json()


_WORDS = {float: "number", int: "number", str: "text", list: "list", dict: "object"}


def faults(kind: Any, value: Any, path: str = "") -> Iterator[str]:
    """Where a value of JSON is not what its annotation says, as in "lines[3].r_ohm is -1, which is no…"."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        if value is not None:
            yield from faults(next(one for one in arguments if one is not NoneType), value, path)
    elif origin is Annotated:
        plain, test, words = arguments
        if any(faults(plain, value)) or not test(value):
            yield _refusal(path, value, f"no {words}")
    elif origin is Literal:
        if value not in arguments:
            yield _refusal(path, value, f"none of {', '.join(arguments)}")
    elif not _is_a(plain := dict if _is_record(kind) else origin or kind, value):
        yield _refusal(path, value, f"no {_WORDS.get(plain, plain.__name__)}")
    elif origin is list:
        for place, item in enumerate(value):
            yield from faults(arguments[0], item, f"{path}[{place}]")
    elif origin is dict:
        for key, item in value.items():
            yield from faults(arguments[1], item, f"{path}.{key}")
    elif _is_record(kind):
        for key, one in kind._keys().items():
            if key in value:
                yield from faults(one.kind, value[key], f"{path}.{key}".removeprefix("."))
            elif one.is_required:
                yield f"{path or 'it'} has no {key}"


def _is_a(kind: type, value: Any) -> bool:
    if kind in (float, int):  # JSON has one kind of number
        return type(value) is int or (isinstance(value, float) and isfinite(value))
    return isinstance(value, kind)


def _refusal(path: str, value: Any, what: str) -> str:
    return f"{path} is {'null' if value is None else repr(value)[:40]}, which is {what}"
