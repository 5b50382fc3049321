"""Makes the tables of names.py work: an earlier path or name leads to the present object."""

import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from importlib.machinery import ModuleSpec
from operator import attrgetter
from types import FunctionType, ModuleType
from typing import Any, ParamSpec, TypeVar

from eegedge.earlier.names import MOVED, RENAMED
from eegedge.moved import OldPaths as _Finder
from eegedge.moved import at
from eegedge.moved import names_that_left as names_that_left

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

HAVE_LOST_NAMES = {key.partition(":")[0] for key in MOVED if ":" in key}
OWNERS = ("eegedge.training.search", "eegedge.studio", "eegedge.live.running", "eegedge.earlier")
"""Only their classes get earlier members. Others that a module imports stay as they are."""

workbench_rig = property(attrgetter("reader"))
workbench_trial = property(attrgetter("switch"))
settings_screen = property(lambda settings: not (settings.legacy or settings.unscreened))


def _renamed_in(path: str) -> dict[str, str]:
    tables = (table for scope, table in RENAMED.items() if f"{path}.".startswith(f"{scope}."))
    return {old: new for table in tables for old, new in table.items()}


def name_that_left(module: str, name: str) -> Any:
    path = module.removeprefix("eegedge.")
    if place := MOVED.get(f"{path}:{name}"):
        return at(place)
    present = vars(sys.modules[module])
    if (new := _renamed_in(path).get(name)) in present:
        return present[new]
    for home in f"{MOVED.get(path, '')} {MOVED.get(f'{path}:*', '')}".split():
        if hasattr(import_module(f"eegedge.{home}"), name):
            return at(f"{home}:{name}")
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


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


def _with_earlier_arguments(function: Any, renamed: dict[str, str]) -> Any:
    code = function.__code__
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    for old, new in renamed.items():
        if new in arguments and old not in arguments:
            function = renamed_argument(old, new)(function)
    return function


def _add_earlier_members(kind: type, renamed: dict[str, str]) -> None:
    """The class itself gets them, as today's code hands its instances to the earlier program."""

    def alias(new: str) -> property:
        return property(lambda self: getattr(self, new), lambda self, value: setattr(self, new, value))

    for name, member in list(vars(kind).items()):
        if isinstance(member, classmethod):
            setattr(kind, name, classmethod(_with_earlier_arguments(member.__func__, renamed)))
        elif isinstance(member, FunctionType) and (name[0] != "_" or name == "__init__"):
            setattr(kind, name, _with_earlier_arguments(member, renamed))
    for old, new in renamed.items():
        if old not in vars(kind) and (new in vars(kind) or new in vars(kind).get("__annotations__", ())):
            member = vars(kind).get(new)
            setattr(kind, old, member if isinstance(member, FunctionType) else alias(new))


def _as_it_was(value: Any, renamed: dict[str, str]) -> Any:
    if not getattr(value, "__module__", "").startswith("eegedge."):
        return value
    if isinstance(value, type) and value.__module__.startswith(OWNERS):
        _add_earlier_members(value, renamed)
    return _with_earlier_arguments(value, renamed) if isinstance(value, FunctionType) else value


class OldPaths(_Finder):
    """Also the loader of the modules that no longer exist."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        path = module.__name__.removeprefix("eegedge.")
        homes = [import_module(f"eegedge.{home}") for home in MOVED[path].split()]
        renamed = _renamed_in(path)
        if len(homes) == 1 and path not in HAVE_LOST_NAMES and not renamed:
            sys.modules[module.__name__] = homes[0]
            return
        for home in reversed(homes):
            for name, value in vars(home).items():
                if name[:2] != "__" and f"{path}:{name}" not in MOVED:
                    setattr(module, name, _as_it_was(value, renamed) if renamed else value)
        vars(module)["__getattr__"] = names_that_left(module.__name__)


def spec_for(module: str) -> ModuleSpec | None:
    path = module.removeprefix("eegedge.")
    if path not in MOVED:
        return None
    is_package = any(other.startswith(f"{path}.") for other in MOVED)
    return ModuleSpec(module, OldPaths(), is_package=is_package)  # type: ignore[arg-type]
