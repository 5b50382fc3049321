"""Makes the tables of names.py work: an earlier path or name leads to the present object."""

import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import FunctionType, ModuleType
from typing import Any, ParamSpec, TypeVar

from eegedge.earlier.names import MOVED, RENAMED

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

HAVE_LOST_NAMES = {key.partition(":")[0] for key in MOVED if ":" in key}


def _renamed_in(module: str) -> dict[str, str]:
    tables = (table for scope, table in RENAMED.items() if f"{module}.".startswith(f"{scope}."))
    return {old: new for table in tables for old, new in table.items()}


def _at(place: str) -> Any:
    module, _, name = place.partition(":")
    return getattr(import_module(f"eegedge.{module}"), name)


def names_that_left(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for a module that has lost or renamed some names."""
    path = module.removeprefix("eegedge.")

    def find(name: str) -> Any:
        if place := MOVED.get(f"{path}:{name}"):
            return _at(place)
        present = vars(sys.modules[module])
        if (new := _renamed_in(path).get(name)) in present:
            return present[new]
        for home in f"{MOVED.get(path, '')} {MOVED.get(f'{path}:*', '')}".split():
            if not name.startswith("_") and hasattr(import_module(f"eegedge.{home}"), name):
                return _at(f"{home}:{name}")
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


def renamed_argument(
    old: str, new: str
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Lets a function take an argument by its earlier name too."""

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @wraps(function)
        def taking_both(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            if old in kwargs and new not in kwargs:
                kwargs[new] = kwargs.pop(old)
            return function(*args, **kwargs)

        vars(taking_both)["earlier_names"] = getattr(function, "earlier_names", {}) | {new: old}
        return taking_both

    return decorate


def _keep_arguments(owner: Any, renamed: dict[str, str]) -> None:
    """Of the functions of a module, or the methods of a class."""
    for name, member in list(vars(owner).items()):
        function = member.__func__ if isinstance(member, classmethod) else member
        is_own = isinstance(owner, type) or getattr(function, "__module__", None) == owner.__name__
        if isinstance(function, FunctionType) and is_own and (name[0] != "_" or name == "__init__"):
            code = function.__code__
            arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
            for old, new in renamed.items():
                if new in arguments and old not in arguments:
                    function = renamed_argument(old, new)(function)
                    setattr(
                        owner, name, classmethod(function) if isinstance(member, classmethod) else function
                    )


def _keep_members(kind: type, renamed: dict[str, str]) -> None:
    def alias(new: str) -> property:
        return property(lambda self: getattr(self, new), lambda self, value: setattr(self, new, value))

    for old, new in renamed.items():
        if old not in vars(kind) and (new in vars(kind) or new in vars(kind).get("__annotations__", ())):
            member = vars(kind).get(new)
            setattr(kind, old, member if isinstance(member, FunctionType) else alias(new))


class _MovedMember:
    """Stands in a class for a method or property that is now elsewhere, until it is first used."""

    def __init__(self, place: str) -> None:
        self._place = place

    def __get__(self, instance: Any, owner: type) -> Any:
        return _at(self._place).__get__(instance, owner)


class _KeepingLoader(SourceFileLoader):
    """Loads a present module, and then gives it its earlier names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        path = module.__name__.removeprefix("eegedge.")
        vars(module)["__getattr__"] = names_that_left(module.__name__)
        renamed = _renamed_in(path)
        _keep_arguments(module, renamed)
        for kind in list(vars(module).values()):
            if isinstance(kind, type) and kind.__module__ == module.__name__:
                _keep_arguments(kind, renamed)
                _keep_members(kind, renamed)
        for key, place in MOVED.items():
            owner, _, member = key.removeprefix(f"{path}:").partition(".")
            if key.startswith(f"{path}:") and member:
                setattr(getattr(module, owner), member, _MovedMember(place))


class OldPaths:
    """An import finder for the tables' modules, and the loader of those that no longer exist."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, own = name.partition(".")
        if package != "eegedge":
            return None
        if own in MOVED:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        spec = PathFinder.find_spec(name, path) if own in HAVE_LOST_NAMES or _renamed_in(own) else None
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _KeepingLoader(name, spec.origin)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix("eegedge.")
        homes = [import_module(f"eegedge.{home}") for home in MOVED[old].split()]
        if len(homes) == 1 and old not in HAVE_LOST_NAMES:
            sys.modules[module.__name__] = homes[0]
            return
        for home in reversed(homes):
            vars(module).update({name: value for name, value in vars(home).items() if name[:2] != "__"})
        vars(module)["__getattr__"] = names_that_left(module.__name__)
