"""Each option is declared once, as a field of the dataclass that holds it.

`flag` marks such a field. The command line makes its flags and their help from these declarations, and
`checks_keywords` does the same for a library function. keywords.py has their types.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, is_dataclass
from functools import wraps
from typing import Annotated, Any, NamedTuple, TypeVar, cast, get_args, get_origin

from eegedge.errors import UsageError

Built = TypeVar("Built")
Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Flag:
    help: str = ""
    metavar: str | None = None
    parse: Callable[[Any], Any] | None = None
    """From the command line's text, or any form that Python may give, to the field's own."""
    least: float | None = None
    spelling: str | None = None
    """Where it is not the field's name."""
    group: str | None = None
    """Its heading in the help; by default the dataclass's `GROUP`."""
    repeats: bool = False
    python_only: bool = False
    shows_default: bool = True


def flag(help: str = "", metavar: str | None = None, default: Any = None, **details: Any) -> Any:
    """A dataclass field that is an option. `details` are the other fields of `Flag`."""
    metadata = {"flag": Flag(help, metavar, **details)}
    if isinstance(default, dict):
        return field(default_factory=dict, metadata=metadata)
    return field(default=default, metadata=metadata)


class Option(NamedTuple):
    name: str
    """As a keyword."""
    field: str
    annotation: Any
    default: Any
    flag: Flag
    group: str

    @property
    def spelling(self) -> str:
        """On the command line, without its dashes."""
        return (self.flag.spelling or self.name).replace("_", "-")


def _own_options(kind: Any) -> Iterator[Option]:
    for entry in fields(kind):
        if declared := entry.metadata.get("flag"):
            default = None if entry.default is MISSING else entry.default
            name = entry.name if declared.spelling in (None, "from") else declared.spelling.replace("-", "_")
            yield Option(name, entry.name, entry.type, default, declared, declared.group or kind.GROUP)


def _inner_groups(kind: Any) -> dict[str, Any]:
    return {entry.name: entry.type for entry in fields(kind) if hasattr(entry.type, "GROUP")}


def options_of(kind: Any) -> dict[str, Option]:
    """By keyword: a dataclass's options, and those of the dataclasses that it holds."""
    found = {option.name: option for option in _own_options(kind)}
    for inner in _inner_groups(kind).values():
        found |= options_of(inner)
    return found


def parsed(kind: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """By field: those of the dataclass's own options that are given, and not None."""
    return {
        option.field: option.flag.parse(value) if option.flag.parse else value
        for option in _own_options(kind)
        if (value := given.get(option.name)) is not None
    }


def build(kind: type[Built], given: Mapping[str, Any]) -> Built:
    """The dataclass from keywords. Those that are not its options are passed over."""
    inner = {name: build(group, given) for name, group in _inner_groups(kind).items()}
    return kind(**inner, **parsed(kind, given))


def as_flags(kind: Any, given: Mapping[str, Any]) -> list[str]:
    """Keywords as the command line takes them."""
    words = []
    for name, value in given.items():
        spelling = options_of(kind)[name].spelling
        if isinstance(value, bool):
            words.append(f"--{spelling}" if value else f"--no-{spelling}")
        else:
            words += [f"--{spelling}", f"{value:g}" if isinstance(value, float) else str(value)]
    return words


def check_keywords(kind: Any, given: Mapping[str, Any]) -> None:
    if unknown := sorted(set(given) - set(options_of(kind))):
        raise UsageError(f"unknown option {', '.join(unknown)}; docs/api.md lists them")


class Options:
    """In an annotation: the options of these dataclasses, or some of them.

    A parameter of the dataclass's type gets it built. A `dict` gets the keywords that were given.
    """

    def __init__(self, *kinds: Any, only: Sequence[str] = (), without: Sequence[str] = ()) -> None:
        every = {name: option for kind in kinds for name, option in options_of(kind).items()}
        self.by_name = {name: every[name] for name in only or every if name not in without}


def _group_of(parameter: inspect.Parameter) -> tuple[Any, Options] | None:
    annotation = parameter.annotation
    if get_origin(annotation) is Annotated and isinstance(get_args(annotation)[1], Options):
        return get_args(annotation)[0], get_args(annotation)[1]
    return (annotation, Options(annotation)) if hasattr(annotation, "GROUP") else None


def as_keyword(option: Option) -> inspect.Parameter | None:
    return inspect.Parameter(
        option.name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=option.annotation
    )


def checks_keywords(options: Options) -> Callable[[Function], Function]:
    """For a function that ends in `**options`: it takes only these, and its signature shows them."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        plain = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
        declared = filter(None, map(as_keyword, options.by_name.values()))
        signature = signature.replace(parameters=[*plain, *declared])

        @wraps(function)
        def checked(*args: Any, **keywords: Any) -> Any:
            for name in keywords:
                if name not in signature.parameters:
                    raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}")
            return function(*args, **keywords)

        vars(checked).update(__signature__=signature, options=options.by_name)
        return cast(Function, checked)

    return decorate


def with_options(
    function: Callable[..., Built], declare: Callable[[Option], inspect.Parameter | None] = as_keyword
) -> Callable[..., Built]:
    """Spreads each parameter that is a group of options into one keyword an option."""
    signature = inspect.signature(function)
    groups = {name: group for name, own in signature.parameters.items() if (group := _group_of(own))}
    plain = [own for name, own in signature.parameters.items() if name not in groups]
    every = {name: option for _, group in groups.values() for name, option in group.by_name.items()}
    options = {name: option for name, option in every.items() if declare(option)}

    @wraps(function)
    def spread(*args: Any, **keywords: Any) -> Built:
        given = {name: value for name in options if (value := keywords.pop(name, None)) is not None}
        for name, (kind, group) in groups.items():
            own = {key: value for key, value in given.items() if key in group.by_name}
            keywords[name] = build(kind, own) if is_dataclass(kind) else own  # type: ignore[arg-type]
        return function(*args, **keywords)

    parameters = [*plain, *filter(None, map(declare, options.values()))]
    vars(spread).update(__signature__=signature.replace(parameters=parameters), options=options)
    spread.__annotations__ = {own.name: own.annotation for own in parameters}
    return spread
