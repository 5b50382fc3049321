"""The public functions that take a model, each also with a preset's name in its place."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import wraps
from inspect import signature
from typing import Any, cast

from eegedge.data.simulate import SFREQ
from eegedge.evaluation import offline, online
from eegedge.flags import Function, build
from eegedge.live import checkup, prediction
from eegedge.live.sources import LiveOptions
from eegedge.live.streaming import DEMO
from eegedge.presets.streaming import MadeToFit, model_or_preset

log = logging.getLogger("eegedge")


@contextmanager
def model_for(model: Any, source: Any = DEMO, options: LiveOptions | None = None) -> Iterator[Any]:
    """The model as it is; or a run of the preset of that name, for the source's electrodes and rate."""
    named = model_or_preset(model)
    if not isinstance(named, MadeToFit):
        yield model
        return
    if isinstance(source, str) and source == DEMO:
        log.warning(
            "This is %s on its usual electrodes, at %g Hz. `eegedge preset` makes it for yours.", model, SFREQ
        )
    options = options or LiveOptions()
    with named(source, options, options.reading.channels) as run:
        yield run


def _taking_presets(function: Function, source_name: str) -> Function:
    @wraps(function)
    def with_presets(*args: Any, **keywords: Any) -> Any:
        given = signature(function).bind(*args, **keywords)
        source = given.arguments.get(source_name, "lsl")
        with model_for(given.arguments.get("model"), source, build(LiveOptions, keywords)) as model:
            if "model" in given.arguments:
                given.arguments["model"] = model
            return function(*given.args, **given.kwargs)

    return cast(Function, with_presets)


evaluate = _taking_presets(offline.evaluate, "data")
evaluate_online = _taking_presets(online.evaluate_online, "data")
predict = _taking_presets(prediction.predict, "data")
check = _taking_presets(checkup.check, "source")
