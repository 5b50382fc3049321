import ast
import graphlib
import subprocess
import sys

from helpers import ROOT

from eegedge.earlier.names import MOVED

FLOORS = [
    "data signal page",
    "runtime models",
    "evaluation",
    "live importing export training",
    "presets reports decoder",
    "studio studies",
    "cli",
    "earlier",
]
LEVELS = {package: level for level, floor in enumerate(FLOORS) for package in floor.split()}
HEAVY = {"torch", "scipy", "mne", "matplotlib", "sklearn", "onnx", "pylsl", "brainflow"}


def import_graph():
    """From each module to those that it imports, inside functions too."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts[1:]).removesuffix(".__init__"): path
        for path in (ROOT / "eegedge").rglob("*.py")
        if path.parent.name != "eegedge" or path.name[0] != "_"
    }
    graph = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                assert not any(alias.name.startswith("eegedge") for alias in node.names), module
            if isinstance(node, ast.ImportFrom) and node.module.startswith("eegedge."):
                base = node.module.removeprefix("eegedge.")
                named = (f"{base}.{alias.name}" for alias in node.names)
                graph[module] |= {name if name in paths or name in MOVED else base for name in named}
    return graph


def package(module):
    return module.partition(".")[0]


def test_imports_run_one_way_and_by_the_present_paths():
    edges = [(module, other) for module, others in import_graph().items() for other in others]
    assert len(edges) > 300
    assert not [(a, b) for a, b in edges if LEVELS.get(package(b), 0) > LEVELS.get(package(a), 0)]
    assert not [(a, b) for a, b in edges if b in MOVED]


def test_there_is_no_circle_of_modules_or_of_packages():
    modules, packages = import_graph(), {}
    for module, others in modules.items():
        packages.setdefault(package(module), set()).update(set(map(package, others)) - {package(module)})
    for graph in (modules, packages):
        assert set(graphlib.TopologicalSorter(graph).static_order()) >= set(graph)  # raises CycleError


def test_an_old_path_leads_to_the_same_objects():
    from eegedge.runtime.interpreter import Interpreter

    from eegedge.evaluation import metrics
    from eegedge.runtime.decisions.pipeline import DecisionPipeline
    from eegedge.training import metrics as old_metrics

    assert (old_metrics, Interpreter) == (metrics, DecisionPipeline)


def test_nothing_of_earlier_releases_is_loaded_until_an_old_name_is_used():
    program = (
        "import sys, eegedge; eegedge.train, eegedge.export_bundle, eegedge.stream, eegedge.import_model\n"
    )
    program += "import eegedge.studio, eegedge.studies.sweep, eegedge.cli.train; print(*sys.modules)"
    assert "eegedge.earlier" not in subprocess.check_output([sys.executable, "-c", program], text=True)


def test_streaming_imports_nothing_heavy(bundle):
    program = "import atexit, sys; atexit.register(lambda: print(*sys.modules))\n"
    program += "from eegedge.cli.main import main; main()"
    command = [sys.executable, "-c", program, "stream", "--model", bundle, "--duration", "4"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = set(done.stdout.splitlines()[-1].split())
    assert "numpy" in imported
    assert not imported & HEAVY
