"""A spec as TOML."""

from collections.abc import Mapping
from typing import Any

import tomli_w


def toml_text(values: Mapping[str, Any]) -> str:
    return tomli_w.dumps(_plain(values))


def _plain(value: Any) -> Any:
    """What TOML cannot hold, such as an instance or a function, stands as a text that describes it."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items() if each is not None}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value if isinstance(value, int | float) else getattr(value, "__qualname__", None) or str(value)
