"""The doors to `earlier/`. Each opens only when a name of an earlier release is used."""

from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from typing import Any


def at(place: str) -> Any:
    """`place` is like `earlier.aliases:spec_for`."""
    module, _, name = place.partition(":")
    return getattr(import_module(f"eegedge.{module}"), name)


class OldPaths:
    """An import finder for the modules that no longer exist."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("eegedge.") or name.startswith("eegedge.earlier"):
            return None
        return at("earlier.aliases:spec_for")(name)  # type: ignore[no-any-return]


def names_that_left(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for a present module that once had more names."""

    def find(name: str) -> Any:
        if name.startswith("_"):  # Python itself asks for such names
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return at("earlier.aliases:name_that_left")(module, name)

    return find


class EarlierMember:
    """Stands in a class for a method or property that only earlier programs use."""

    def __init__(self, place: str) -> None:
        self._place = place

    def __get__(self, instance: Any, owner: type) -> Any:
        return at(self._place).__get__(instance, owner)
