"""Writing TOML, which the standard library only reads."""

import json
from collections.abc import Mapping
from typing import Any


def toml_text(values: Mapping[str, Any]) -> str:
    """What TOML cannot hold, such as an instance or a function, stands as a text that describes it."""
    return "".join(f"{pair}\n" for pair in _pairs(values))


def _pairs(values: Mapping[str, Any]) -> list[str]:
    return [f"{_value(str(key))} = {_value(value)}" for key, value in values.items() if value is not None]


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(_pairs(value)) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, int | float):
        return str(value).lower()
    text = getattr(value, "__qualname__", None) or str(value)
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
