"""`eegedge.stream`: the decisions of any source, as an iterator."""

from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any, Self, Unpack

from eegedge.data.brainvision_writer import recording_files
from eegedge.errors import UsageError
from eegedge.flags import Options, build, checks_keywords
from eegedge.keywords import StreamKeywords
from eegedge.live.outputs import Decoupled, Line, Output
from eegedge.live.running import Session
from eegedge.live.sources import is_live, open_live
from eegedge.live.streaming import DEMO, StreamPlan, is_live_source, stream_lines
from eegedge.runtime.decisions.options import DecisionOptions
from eegedge.runtime.decisions.pipeline import DecisionPipeline
from eegedge.runtime.model.card import Card
from eegedge.runtime.model.model_files import default_model


def _run(session: Session, card: Card, plan: StreamPlan, outputs: ExitStack) -> Generator[Line, None, None]:
    with outputs:
        yield from stream_lines(session, card, plan)
    session.warn_if_one_sided()


class DecisionStream:
    """Iterates over the objects of `stream --json`, as dicts. The source opens at the first one.

    The source and the outputs are closed when it ends, fails, is closed, or is no longer referred to.

    Examples
    --------
    >>> with eegedge.stream("recording.npz", "bundle", duration=4) as lines:
    ...     labels = [line["label"] for line in lines]
    >>> lines.summary()["decisions"] == len(labels)
    True
    """

    def __init__(self, pipeline: DecisionPipeline, plan: StreamPlan) -> None:
        self.classifier = pipeline.classifier
        self.rules = pipeline.rules
        self.plan = plan
        self._outputs: list[Output] = []
        self._closing = ExitStack()
        self._session = Session(pipeline, self._outputs)
        self.statistics = self._session.statistics
        # The generator must not refer to this object, or leaving a loop would not free it at once.
        self._lines = _run(self._session, self.classifier.card, plan, self._closing)

    def send_to(self, output: Output, may_block: bool = False) -> None:
        """A file can wait for an output that blocks. A headset cannot, so then the output gets a thread."""
        if may_block and is_live_source(self.plan.source):
            output = Decoupled(output)
        self._outputs.append(self._closing.enter_context(closing(output)))

    def summary(self) -> dict[str, Any]:
        """The totals so far: decisions, accuracy, commands, latency, losses and faults."""
        return self._session.summary()

    def close(self) -> None:
        """End the stream, and close its source and outputs."""
        self._lines.close()
        self._closing.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Line:
        return next(self._lines)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


STREAM_OPTIONS = Options(DecisionOptions, StreamPlan)


@checks_keywords(STREAM_OPTIONS)
def stream(source: Any = DEMO, model: Any = None, **options: Unpack[StreamKeywords]) -> DecisionStream:
    """`eegedge.stream`, but for the presets, which lie above this package."""
    return open_stream(
        model, build(DecisionOptions, options), replace(build(StreamPlan, options), source=source)
    )


def open_stream(model: Any, deciding: DecisionOptions, plan: StreamPlan) -> DecisionStream:
    """`stream`, from its settings.

    model: a path; or a function of the source, its options and the picks that makes one, as a context.
    """
    for name, value in (("speed", plan.speed), ("duration", plan.duration)):
        if value is not None and not value > 0:
            raise UsageError(f"{name} takes a positive number, not {value!r}")
    if plan.save:
        plan = replace(plan, save=recording_files(plan.save)[0])
    with ExitStack() as opened:
        if callable(model):
            if isinstance(plan.source, str) and is_live(plan.source):
                options = replace(
                    plan.options, reading=replace(plan.options.reading, keep=tuple(plan.channels or ()))
                )
                plan = replace(plan, source=opened.enter_context(closing(open_live(plan.source, options))))
            with model(plan.source, plan.options, plan.channels) as made:
                classifier, rules = deciding.open(made)
        else:
            classifier, rules = deciding.open(model or default_model(deciding.backend))
        plan = replace(plan, events=classifier.card.own_events(plan.events))
        classifier.card.warn_if_at_chance()
        lines = DecisionStream(
            DecisionPipeline(classifier, rules, plan.options.need_markers, plan.events), plan
        )
        lines._closing.enter_context(opened.pop_all())
    return lines
