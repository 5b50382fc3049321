"""`-h` fits one screen, with the common flags and examples. `--help` has every flag, in named groups."""

import inspect
import textwrap
from collections import defaultdict
from typing import Any

from typer.core import TyperCommand

WIDTH = 80
FLAG_WIDTH = 25


def _rows(records: list[tuple[str, str]]) -> list[str]:
    lines = []
    for flag, text in records:
        wrapped = textwrap.wrap(text, WIDTH - FLAG_WIDTH - 4, break_on_hyphens=False, break_long_words=False)
        fits = len(flag) <= FLAG_WIDTH and bool(wrapped)
        lines.append(f"  {flag:<{FLAG_WIDTH}}  {wrapped.pop(0)}" if fits else f"  {flag}")
        lines += [" " * (FLAG_WIDTH + 4) + line for line in wrapped]
    return lines


class GroupedHelp(TyperCommand):
    """A command's docstring has its summary, and after an empty line its examples."""

    common: tuple[str, ...] = ()
    """The flags that `-h` shows. Without any, it shows those that are in no group."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        self._is_brief = "--help" not in args
        return super().parse_args(ctx, args)

    def _shown(self) -> list[Any]:
        if not self._is_brief:
            return self.params
        ungrouped = [own for own in self.params if not getattr(own, "rich_help_panel", None)]
        arguments = [own for own in self.params if own.param_type_name == "argument"]
        by_flag = {own.opts[0]: own for own in self.params}
        return arguments + [by_flag[flag] for flag in self.common] if self.common else ungrouped

    def format_help(self, ctx: Any, formatter: Any) -> None:
        summary, _, examples = inspect.cleandoc(self.help or "").partition("\n\n")
        groups: dict[str, list[tuple[str, str]]] = defaultdict(list, Arguments=[], Options=[])
        for parameter in self._shown():
            flag, text = parameter.get_help_record(ctx) or ("", "")
            group = getattr(parameter, "rich_help_panel", None)
            if self._is_brief:
                text = text.partition("  [")[0].partition(" [")[0].partition(". ")[0].rstrip(".")
            if parameter.param_type_name == "argument":
                groups["Arguments"].append(((parameter.metavar or parameter.name).upper(), text))
            else:
                groups["Options" if self._is_brief else group or "Options"].append((flag, text))
        self.format_usage(ctx, formatter)
        lines = ["", *textwrap.wrap(summary, WIDTH), ""]
        for title, records in groups.items():
            if records:
                lines += _rows(records) if self._is_brief else [f"{title}:", *_rows(records), ""]
        lines += [*[""] * self._is_brief, "Examples:", textwrap.indent(examples, "  ")]
        lines += ["", f"All options: {ctx.command_path} --help"] if self._is_brief else []
        formatter.write("\n".join(lines) + "\n")
