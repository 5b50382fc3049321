"""What an output is."""

from collections.abc import Sequence
from typing import Any

from eegedge.data.recording import Block
from eegedge.signal.faults.kinds import Fault

Line = dict[str, Any]


class Output:
    """Takes a stream's decisions. Override what you need, and give it to `DecisionStream.send_to`.

    Examples
    --------
    >>> class Count(eegedge.Output):
    ...     decisions = 0
    ...     def decision(self, line):
    ...         self.decisions += 1
    >>> lines, count = eegedge.stream("recording.npz", "bundle", duration=4), Count()
    >>> lines.send_to(count)
    >>> len(list(lines)) == count.decisions
    True
    """

    dropped = 0

    def decision(self, line: Line) -> None:
        """One object of `stream --json`. Raise BrokenPipeError when nobody is listening any more."""

    def signal(self, block: Block) -> None:
        """The samples that the model is about to get."""

    def faults(self, present: Sequence[Fault]) -> None:
        """Once a second: what is wrong with the signal now."""

    def status(self, state: str) -> None:
        """`running` or `stalled`."""

    def close(self) -> None:
        """Finish what can be finished."""
