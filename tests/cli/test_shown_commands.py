"""Every command in the docs, the messages and the studio's page goes through the real parser."""

import ast
import re
import shlex
from contextlib import closing

import pytest
import typer
from helpers import ROOT, save_recording, wait_until

from eegedge.cli.main import COMMANDS, build_app
from eegedge.studio import exporting, teaching
from eegedge.studio.sources import SourceChoice
from eegedge.studio.workbench import Workbench

APP = typer.main.get_command(build_app())
VERB = rf"eegedge (?:{'|'.join(COMMANDS)})\b"
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
SOURCES = sorted(ROOT.glob("eegedge/**/*.py"))


def problem_with(line):
    """Values are not judged, as the docs use words like FILE for them."""
    _, verb, *words = shlex.split(re.split(r" [|<>&]|  | \.\.\.", line)[0], comments=True)
    command = APP.commands[verb]
    try:
        _, left_over, _ = command.make_parser(typer.Context(command)).parse_args(words)
    except Exception as error:
        return None if "requires an argument" in str(error) else f"{line}: {error}"
    return f"{line}: too many arguments" if left_over else None


def texts_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.JoinedStr):
            yield "".join(part.value if isinstance(part, ast.Constant) else "X" for part in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def commands_in(text):
    text = text.replace("\\\n", " ")
    in_backticks = re.findall(rf"`({VERB}[^`]*)`", text)
    on_a_line = re.findall(rf"(?m)(?:^\s*(?:\$ )?|Next: |\| )({VERB}[^`\n]*)$", text)
    return [" ".join(command.split("\n")) for command in in_backticks + on_a_line]


def test_the_parser_would_notice():
    wrong = ["eegedge record --out a.vhdr", "eegedge stream --hz 13", "eegedge export a b"]
    assert all(map(problem_with, wrong))


def test_the_docs_and_the_messages():
    texts = [page.read_text(encoding="utf-8") for page in PAGES]
    texts += [text for path in SOURCES for text in texts_of(path)]
    commands = {command for text in texts for command in commands_in(text)}
    assert len(commands) > 100
    assert not list(filter(None, map(problem_with, commands)))


@pytest.mark.parametrize(
    "call",
    [
        ["stream", "--model", "flicker"],
        ["check", "--model", "long-blink:13"],
        ["stream", "--model", "flicker:" + ",".join(map(str, range(8, 60)))],
    ],
)
def test_a_refusal_names_only_flags_that_its_command_has(cli, call):
    ended = cli(*call)
    flags = {flag for parameter in APP.commands[call[0]].params for flag in parameter.opts}
    assert ended.status and set(re.findall(r"--[a-z-]+", ended.err)) <= flags


def test_the_studio_takes_what_check_takes():
    studio, check = (
        {flag for p in APP.commands[verb].params for flag in p.opts} for verb in ("studio", "check")
    )
    assert check - studio == {"--duration", "--strict", "--json", "--notch"}


def test_the_page_builds_no_command_and_those_that_it_is_given_parse(monkeypatch):
    scripts = ROOT.glob("eegedge/page/static/**/*.js")
    assert not [
        script for script in scripts if re.search(rf"{VERB} [-$]", script.read_text(encoding="utf-8"))
    ]
    monkeypatch.setattr("eegedge.studio.workbench.Workbench.start", lambda *_: None)
    shown = []
    with closing(Workbench(speed=20)) as bench:
        bench.connect(
            SourceChoice.of("demo", {"other_info": "a b", "encoding": "gbk", "counter": False}, None)
        )
        bench.pick(["Fp1", "O1"])
        shown += [teaching.planned_call(bench, kind, "13,17", "it's,go", "2") for kind in ("own", "flicker")]
        teaching.make_preset(bench, "long-blink", None)
        exporting.start_export(bench)
        shown += bench.feed.state["calls"].values()
        teaching.start_recording(bench, ["go"], 2, [])
        shown.append(bench.feed.state["calls"]["teach"])
        wait_until(lambda: "paused" in bench.feed.state["recording"])
        bench.resume_listening()
        wait_until(lambda: not bench.feed.state["recording"])
        bench.connect(
            SourceChoice.of(str(save_recording("my day.npz", 2)), {"wait": 2.0, "unit": "uV"}, None)
        )
        teaching.train(bench, [])
        shown.append(bench.feed.state["calls"]["teach"])
    lines = "\n".join(shown).splitlines()
    assert {line.split()[1] for line in lines} == {
        "check",
        "record",
        "preset",
        "stream",
        "export",
        "report",
        "train",
    }
    assert not list(filter(None, map(problem_with, lines)))
