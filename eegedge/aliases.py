"""Import paths and names of earlier releases. They keep working, and lead to the very same objects."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# `module` or `module:name`, within eegedge.
MOVED = {
    "export.bench": "evaluation.bench",
    "export.bench:bench": "export.every_format:bench",
    "export.bench:plot_bench": "evaluation.plots:plot_bench",
    "export.parity:probe_windows": "runtime.probes:probe_windows",
    "export.parity:stored_windows": "runtime.probes:stored_windows",
    "export.timing": "evaluation.timing",
    "live.brainflow_source": "live.sources.brainflow",
    "live.lsl_source": "live.sources.lsl",
    "live.monitor": "live.outputs.monitor",
    "live.source": "live.sources.base",
    "live.source:is_live": "live.sources:is_live",
    "live.source:open_live": "live.sources:open_live",
    "live.stdin_source": "live.sources.stdin",
    "live.terminal": "live.outputs.terminal",
    "models.folding": "models.fused_training",
    "runtime.interpreter": "runtime.pipeline",
    "runtime.interpreter:Interpreter": "runtime.pipeline:DecisionPipeline",
    "runtime.native:limits_table": "runtime.engine.packing:limits_table",
    "signal.gaps:CounterGaps": "signal.counters:CounterGaps",
    "training.evaluate": "evaluation.offline",
    "training.executors": "studies.executors",
    "training.importer": "importing.checkpoint",
    "training.metrics": "evaluation.metrics",
    "training.online": "evaluation.online",
    "training.plots:plot_online": "evaluation.plots:plot_online",
    "training.study": "studies.study",
    "training.sweep": "studies.sweep",
    "training.sweep_plots": "studies.plots",
    "training.sweep_report": "studies.report",
    "training.sweep_results": "studies.results",
}


def names_that_left(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for a module that has lost some names."""

    def find(name: str) -> Any:
        if (home := MOVED.get(f"{module.removeprefix('eegedge.')}:{name}")) is None:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, _, new_name = home.partition(":")
        return getattr(import_module(f"eegedge.{home}"), new_name)

    return find


class OldPaths:
    """An import finder and loader. It comes last, so it is asked only for files that do not exist."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        is_ours = name.startswith("eegedge.") and name.removeprefix("eegedge.") in MOVED
        return ModuleSpec(name, self) if is_ours else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix("eegedge.")
        home = import_module(f"eegedge.{MOVED[old]}")
        scattered = [key.partition(":")[2] for key in MOVED if key.startswith(f"{old}:")]
        if not scattered:
            sys.modules[module.__name__] = home
            return
        vars(module).update({name: value for name, value in vars(home).items() if name[:2] != "__"})
        vars(module).update({name: names_that_left(module.__name__)(name) for name in scattered})
