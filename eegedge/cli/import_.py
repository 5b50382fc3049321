from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from eegedge.cli import options as shared
from eegedge.cli.printing import say
from eegedge.errors import require


def command(
    checkpoint: Annotated[Path, Argument(help="A whole module or a state dict, saved by torch.save.")],
    activation: Annotated[
        str | None, Option(metavar="relu|leaky-relu|elu", help="Needed for a state dict.")
    ] = None,
    elu_alpha: float | None = None,
    sfreq: shared.Sfreq = None,
    channels: Annotated[str | None, Option(metavar="C3,C4", help="Names for its inputs.")] = None,
    classes: Annotated[str | None, Option(metavar="left,right", help="Names for its outputs.")] = None,
    window: Annotated[
        int | None, Option(metavar="N", min=1, help="The samples that it was trained on.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="RUN")] = None,
) -> None:
    """Turn someone else's checkpoint into a run, without running its code."""
    require("torch")
    from eegedge.importing.checkpoint import import_checkpoint

    run = import_checkpoint(
        checkpoint, activation=activation, elu_alpha=elu_alpha, sfreq=sfreq, channels=shared.names(channels),
        classes=shared.names(classes), window=window, out=out,
    )  # fmt: skip
    say(
        f"Imported {run.metrics['network']} with {run.metrics['parameters']:,} parameters. Next: eegedge "
        f"export {run.path}"
    )
