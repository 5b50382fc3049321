"""A training history that is read as skorch's is."""

from typing import Any

SKORCH_NAMES = {"validation_loss": "valid_loss", "validation_accuracy": "valid_acc"}


class History(list[dict[str, float]]):
    """A list of epochs, in which a second index names a figure."""

    @classmethod
    def of(cls, epochs: list[dict[str, float]]) -> "History":
        return cls(
            row | {theirs: row[ours] for ours, theirs in SKORCH_NAMES.items() if ours in row}
            for row in epochs
        )

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, tuple):
            return super().__getitem__(index)
        epochs, names = index
        if isinstance(epochs, slice):
            return [self[number, names] for number in range(len(self))[epochs]]
        return self[epochs][names] if isinstance(names, str) else tuple(self[epochs][name] for name in names)
