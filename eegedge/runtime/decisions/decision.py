"""What the classifier says about one window."""

from collections.abc import Sequence
from typing import NamedTuple


class Decision(NamedTuple):
    """What the classifier says about one window.

    Examples
    --------
    >>> eegedge.Decision(750, None, (0.3, 0.7), "artefact").best(["left", "right"])
    'right'
    """

    # The C extension fills these four fields by position.
    sample: int
    """Samples consumed at the window's end, at the model's rate."""
    label: str | None
    """The most probable class, or None when the window's quality withholds it."""
    probabilities: tuple[float, ...]
    """In the order of `StreamClassifier.classes`."""
    quality: str
    """`ok`, or what is wrong: too-small, artefact, too-large, flat, railed or missing."""

    def best(self, classes: Sequence[str]) -> str:
        """The most probable class, also when the label is withheld."""
        return self.label or classes[self.probabilities.index(max(self.probabilities))]
