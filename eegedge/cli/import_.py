import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from eegedge.cli import options as shared
from eegedge.cli.printing import print_json, say
from eegedge.cli.train_report import say_switch
from eegedge.errors import UsageError, require
from eegedge.flags import Options
from eegedge.importing.options import ImportOptions
from eegedge.moved import names_that_left
from eegedge.text import command_line, numbers_in

COMMON = (
    "--sfreq",
    "--channels",
    "--classes",
    "--window",
    "--band",
    "--unit",
    "--definition",
    "--data",
    "--out",
)
BUILT_IN = "State dicts of built-in networks"


def command(
    checkpoint: Annotated[
        Path, Argument(help="An ONNX, TorchScript or torch.export file, or what torch.save wrote.")
    ],
    definition: Annotated[
        str | None,
        Option(metavar="FILE.py:CLASS", help="The code of its class, which is run. Or braindecode:NAME."),
    ] = None,
    arguments: Annotated[
        str | None, Option(metavar="JSON", help='More for its constructor, like {"F1": 4}.')
    ] = None,
    activation: Annotated[
        str | None,
        Option(metavar="relu|leaky-relu|elu", help="It is not in a state dict.", rich_help_panel=BUILT_IN),
    ] = None,
    elu_alpha: Annotated[float | None, Option(metavar="X", rich_help_panel=BUILT_IN)] = None,
    padding: Annotated[
        str | None, Option(metavar="same|half", help="For a separable EEGNet.", rich_help_panel=BUILT_IN)
    ] = None,
    pools: Annotated[str | None, Option(metavar="4,8", help="Likewise.", rich_help_panel=BUILT_IN)] = None,
    as_json: shared.Json = False,
    *,
    stated: Annotated[dict[str, Any], Options(ImportOptions)],
) -> None:
    """Turn someone else's model into a run.

    eegedge import model.onnx --sfreq 250 --channels C3,C4 --band 4,38
    eegedge import eegnet.pth --activation elu
    """
    require("torch")
    from eegedge.importing.checkpoint import import_checkpoint

    run = import_checkpoint(
        checkpoint,
        definition=definition,
        arguments=_arguments(arguments),
        activation=activation,
        elu_alpha=elu_alpha,
        padding=padding,
        pools=numbers_in(pools, int),
        **stated,
    )
    if as_json:
        print_json(run.metrics | {"run": str(run.path)})
        return
    within = (
        f", within {run.metrics['difference']:.0e} of the original" if run.metrics.get("difference") else ""
    )
    say(f"Imported {run.metrics['network']} with {run.metrics['parameters']:,} parameters{within}.")
    if scores := run.metrics.get("data"):
        say(f"On the data it is right in {scores['accuracy']:.1%} of {scores['trials']} trials.")
        if "switch" in run.metrics:
            say_switch(run.metrics)
        say("These figures flatter it if it was trained on that data.")
    say(f"Next: {command_line('export', run.path)}")


def _arguments(text: str | None) -> dict[str, Any]:
    try:
        return dict(json.loads(text or "{}").items())
    except (ValueError, AttributeError):
        raise UsageError(f"""--arguments takes a JSON object like '{{"F1": 4}}', not {text!r}""") from None


__getattr__ = names_that_left(__name__)
