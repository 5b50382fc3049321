"""From the options to the settings, and to the model that `--from` names."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from eegedge.errors import UsageError, check_choice
from eegedge.models import NETWORKS
from eegedge.models.defined import find_definition, is_definition, short_name
from eegedge.runtime.model.model_files import model_file, read_card, read_weights
from eegedge.training.network.experiment import Pretrained
from eegedge.training.options.idle import warn_of_idle_options
from eegedge.training.options.settings import CLOSED_FORM, Settings

KEPT_BY_A_MODEL = (
    "window",
    "offset",
    "band",
    "notch",
    "reference",
    "align",
    "resample",
    "activation",
    "lstm_layers",
    "same_padding",
    "rest",
)


def settings_and_base(
    options: dict[str, Any], earlier: dict[str, Any] | None = None
) -> tuple[Settings, Pretrained | None]:
    """earlier: the options of a run to repeat, which count where none is given."""
    if _starts_from_hands(options):
        options = options | {"start_from": None, "model": "hands"}
    given = {name: value for name, value in options.items() if value is not None}
    settings, base = with_base(Settings.of(**(earlier or {}) | given), options)
    if is_definition(settings.model):
        find_definition(settings.model)
    else:
        check_choice("model", settings.model, [*NETWORKS, *CLOSED_FORM, "braindecode:NAME", "FILE.py:CLASS"])
    warn_of_idle_options(settings, options)
    return settings, base


def _starts_from_hands(options: dict[str, Any]) -> bool:
    """The preset by its name or its run. It is tuned in closed form, as a candidate of the search."""
    if (start := options.get("start_from")) is None or options.get("model") not in (None, "hands"):
        return False
    return read_card(Path(start)).steers if Path(start).exists() else str(start).lower() == "hands"


def with_base(settings: Settings, given: dict[str, Any]) -> tuple[Settings, Pretrained | None]:
    if settings.start_from is None:
        return settings, None
    for name in KEPT_BY_A_MODEL:
        if given.get(name) is not None and given[name] is not False:
            raise UsageError(
                f"--from keeps its model's network and input, so drop --{name.replace('_', '-')}"
            )
    start = Path(settings.start_from)
    card, weights = read_weights(model_file(start, "torch"))
    if card.kind.is_graph:
        if not (is_definition(settings.model) and short_name(settings.model) == card.network):
            raise UsageError(
                f"name the code of its {card.network} with --model braindecode:NAME or FILE.py:CLASS"
            )
    elif given.get("model") in (None, card.network):
        settings = replace(settings, model=card.network)
    else:
        raise UsageError(f"{start} is a {card.network}, so drop --model {given['model']}")
    return replace(settings, start_from=str(start.resolve())), (card, weights)
