"""From labelled EEG to a live classifier on a small device."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from eegedge.moved import OldPaths

__version__ = "0.5.0"

sys.meta_path.append(OldPaths())  # last, so it is asked only for a module that does not exist

if TYPE_CHECKING:
    from eegedge.data.readers import read_recording as read_recording
    from eegedge.data.readers import read_trials as read_trials
    from eegedge.data.recording import Event as Event
    from eegedge.data.recording import Recording as Recording
    from eegedge.data.trials import Trials as Trials
    from eegedge.decoder import Decoder as Decoder
    from eegedge.errors import EegEdgeError as EegEdgeError
    from eegedge.errors import UsageError as UsageError
    from eegedge.export.bundle import Bundle as Bundle
    from eegedge.export.bundle import export_bundle as export_bundle
    from eegedge.export.network import load_network as load_network
    from eegedge.importing.checkpoint import import_checkpoint as import_checkpoint
    from eegedge.importing.modules import import_model as import_model
    from eegedge.live.decisions import DecisionStream as DecisionStream
    from eegedge.live.outputs.base import Output as Output
    from eegedge.live.sources.base import LiveSource as LiveSource
    from eegedge.live.sources.base import Packet as Packet
    from eegedge.presets import preset as preset
    from eegedge.presets.by_name import check as check
    from eegedge.presets.by_name import evaluate as evaluate
    from eegedge.presets.by_name import evaluate_online as evaluate_online
    from eegedge.presets.by_name import predict as predict
    from eegedge.presets.streaming import stream as stream
    from eegedge.reports import report as report
    from eegedge.runtime.classifier import StreamClassifier as StreamClassifier
    from eegedge.runtime.decisions.commands import CommandFilter as CommandFilter
    from eegedge.runtime.decisions.commands import CommandRules as CommandRules
    from eegedge.runtime.decisions.decision import Decision as Decision
    from eegedge.runtime.model.card import Card as Card
    from eegedge.runtime.model.runs import Run as Run
    from eegedge.training.network.loop import Progress as Progress
    from eegedge.training.runs.run import resume as resume
    from eegedge.training.runs.run import train as train

# Loaded on first use, so that `import eegedge` costs nothing and streaming never imports torch.
# docs/api.md is made from these, in this order.
_HOMES = {
    "read_recording": "data.readers",
    "read_trials": "data.readers",
    "Recording": "data.recording",
    "Event": "data.recording",
    "Trials": "data.trials",
    "train": "training.runs.run",
    "resume": "training.runs.run",
    "Run": "runtime.model.runs",
    "Progress": "training.network.loop",
    "Decoder": "decoder",
    "preset": "presets",
    "import_model": "importing.modules",
    "import_checkpoint": "importing.checkpoint",
    "evaluate": "presets.by_name",
    "evaluate_online": "presets.by_name",
    "predict": "presets.by_name",
    "report": "reports",
    "export_bundle": "export.bundle",
    "Bundle": "export.bundle",
    "load_network": "export.network",
    "stream": "presets.streaming",
    "DecisionStream": "live.decisions",
    "check": "presets.by_name",
    "StreamClassifier": "runtime.classifier",
    "Decision": "runtime.decisions.decision",
    "Card": "runtime.model.card",
    "CommandRules": "runtime.decisions.commands",
    "CommandFilter": "runtime.decisions.commands",
    "LiveSource": "live.sources.base",
    "Packet": "live.sources.base",
    "Output": "live.outputs.base",
    "EegEdgeError": "errors",
    "UsageError": "errors",
}
__all__ = list(_HOMES)


def _load(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'eegedge' has no attribute {name!r}")
    return getattr(import_module(f"eegedge.{_HOMES[name]}"), name)


if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these
    __getattr__ = _load

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
