"""Any PyTorch module becomes a run: one in memory, one from a named definition, or a saved program."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import torch
from torch import nn

from eegedge.errors import EegEdgeError, UsageError, first_line
from eegedge.export.building.foreign_graph import Wrapping, one_of_batch
from eegedge.export.building.module_graph import evaluating, exported_graph, module_forward
from eegedge.importing import cropped
from eegedge.importing.onnx_import import layout_from_shape
from eegedge.importing.options import ImportOptions
from eegedge.importing.pipelines import pipeline_run
from eegedge.importing.runs import graph_run, with_outputs
from eegedge.importing.torch_files import load_checkpoint, state_dict_of
from eegedge.keywords import ImportKeywords
from eegedge.models.defined import construct, find_layout, short_name
from eegedge.runtime.backends.windowed import Forward
from eegedge.training.runs import run_folder

TRAINING_ARGUMENT = {"aten::batch_norm": 5, "aten::dropout": 2, "aten::feature_dropout": 2}
"""The place of each operator's `training` flag."""


def import_model(
    module: Any,
    *,
    sfreq: float | None = None,
    channels: Sequence[str] | None = None,
    classes: Sequence[str] | None = None,
    window: int | None = None,
    out: str | PathLike[str] | None = None,
    **options: Unpack[ImportKeywords],
) -> run_folder.Run:
    """Turn a `torch.nn.Module`, an `ExportedProgram` or a fitted scikit-learn pipeline into a run.

    Parameters
    ----------
    module : object
        It takes windows of `(batch, channels, samples)`, or of another usual layout.
    sfreq : float, optional
        The rate that it was trained at, in Hz.
    channels : list of str, optional
        Names for its inputs.
    classes : list of str, optional
        Names for its outputs.
    window : int, optional
        The samples that it was trained on, where the module leaves that open.
    out : path, optional
        The run folder; by default a new one under ./runs.
    **options
        Those of `eegedge import`, with underscores.

    Returns
    -------
    Run
        The run folder.

    Examples
    --------
    >>> import torch
    >>> linear = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(500, 2))
    >>> run = eegedge.import_model(linear, sfreq=250, channels="C3,C4", window=250, band=(4, 38))
    >>> eegedge.StreamClassifier(run).card.band
    (4.0, 38.0)
    """
    is_network = isinstance(module, nn.Module | torch.export.ExportedProgram)
    if not is_network and not hasattr(module, "get_params"):
        raise UsageError(
            f"expected a torch.nn.Module or a scikit-learn pipeline, not a {type(module).__name__}; "
            "for a file, use import_checkpoint"
        )
    statement = ImportOptions.of(
        sfreq=sfreq, channels=channels, classes=classes, window=window, out=out, **options
    )
    if not is_network:
        return pipeline_run(module, statement, options.get("unit"))
    return module_run(module, type(module).__name__, "a module", statement)


def _own(module: Any, name: str) -> Any:
    """braindecode's networks know their sizes."""
    with suppress(Exception):
        return getattr(module, name)


def _program_input(program: Any, statement: ImportOptions) -> tuple[str, int, int, Forward, int]:
    (name,) = program.graph_signature.user_inputs
    shape = next(node for node in program.graph.nodes if node.name == name).meta["val"].shape
    sizes = [size if isinstance(size, int) else None for size in shape]
    layout, channels, window = layout_from_shape(sizes, statement)
    batch = (sizes[0] or 1) if layout[0] == "b" else 1
    return layout, channels, window, one_of_batch(module_forward(program.module()), batch), batch


def _layout_of(module: nn.Module, channels: int, window: int, statement: ImportOptions) -> str:
    try:
        return find_layout(module, channels, window, statement.layout)
    except EegEdgeError:
        with suppress(EegEdgeError):
            return find_layout(cropped.MeanOverTime(module), channels, window, statement.layout)
        raise


def _refuse_traced_in_training(module: nn.Module) -> None:
    """A trace keeps the mode that it was made in, whatever `eval` is called later."""
    for part in (part for part in module.modules() if isinstance(part, torch.jit.ScriptModule)):
        with suppress(AttributeError, RuntimeError):  # a container has no graph
            for node in part.inlined_graph.nodes():
                place = TRAINING_ARGUMENT.get(node.kind().rstrip("_"))
                arguments = list(node.inputs())
                # Without running statistics, a BatchNorm is in training mode by design.
                has_statistics = place != 5 or arguments[3].type().kind() != "NoneType"
                if place and has_statistics and arguments[place].toIValue() is True:
                    raise EegEdgeError(
                        f"it was traced in training mode, so its {node.kind().removeprefix('aten::')} does "
                        "not act as it should on one window; call .eval() on the network, and trace it again"
                    )


def module_run(module: Any, name: str, origin: str, statement: ImportOptions) -> run_folder.Run:
    run_folder.check_free(None if statement.out is None else Path(statement.out))
    statement = replace(statement, sfreq=statement.sfreq or _own(module, "sfreq"))
    sfreq = statement.rate()
    batch = 1
    with torch.random.fork_rng([]):
        if isinstance(module, torch.export.ExportedProgram):
            if len(module.graph_signature.user_inputs) != 1:
                raise EegEdgeError("the program has several inputs, and eegedge gives it one: the window")
            layout, channels, window, reference, batch = _program_input(module, statement)
        else:
            module = evaluating(module)
            _refuse_traced_in_training(module)
            channels = len(statement.channels) if statement.channels else _own(module, "n_chans")
            window = statement.window or _own(module, "n_times")
            if not (isinstance(channels, int) and isinstance(window, int)):
                raise UsageError("a module does not say what it takes; give --channels and --window")
            statement.wrapping(channels, window, "bct")
            layout = _layout_of(module, channels, window, statement)
            reference = module_forward(module)
        wrapping = replace(statement.wrapping(channels, window, layout), fixed_batch=batch)
        answer = reference(wrapping.prepared(statement.probes(wrapping)[:1]))
        if isinstance(module, nn.Module) and (averaged := cropped.as_cropped(answer, statement)):
            statement = averaged
            reference = cropped.mean_of(reference)
            module = cropped.MeanOverTime(module).eval()

        def graph(wrapping: Wrapping) -> Any:
            return exported_graph(module, wrapping, reference, statement.probes(wrapping))

        wrapping = with_outputs(wrapping, reference, statement, graph)
        card = statement.card(name, Path(origin).name, sfreq, channels, window, max(wrapping.outputs, 2))
        card = replace(card, parameters=sum(parameter.numel() for parameter in module.parameters()))
        return graph_run(graph(wrapping), wrapping, reference, card, origin, statement)


def defined_run(
    weights: Path, definition: str, arguments: Mapping[str, Any] | None, statement: ImportOptions
) -> run_folder.Run:
    sizes = {
        "channels": len(statement.channels or ()) or None,
        "classes": len(statement.classes or ()) or None,
        "window": statement.window,
        "sfreq": statement.sfreq,
    }
    state = state_dict_of(load_checkpoint(weights))
    module = construct(definition, sizes, arguments)
    own = {key.removeprefix("module."): key for key in module.state_dict()}
    try:
        module.load_state_dict({own.get(key, key): value for key, value in state.items()})
    except RuntimeError as error:
        cause = " ".join(" ".join(str(error).splitlines()[1:2]).split())[:250] or first_line(error)
        raise EegEdgeError(
            f"the weights do not fit {short_name(definition)}: {cause} Check --channels, --classes, --window "
            "and --arguments"
        ) from error
    return module_run(module, short_name(definition), str(weights.resolve()), statement)
