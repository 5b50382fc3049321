"""One of our ONNX files, read as data and checked. Field numbers are those of onnx.proto."""

import hashlib
from pathlib import Path

from eegedge.errors import EegEdgeError, first_line
from eegedge.moved import EarlierMember, names_that_left
from eegedge.runtime.graph.compiler import Compiled, compile_graph
from eegedge.runtime.model.card import CARD_KEY, Card
from eegedge.runtime.model.protobuf import Message, field

CHECKSUM_KEY = "eegedge.weights"
STEP_KEY = "eegedge.step_version"
MAX_MODEL_BYTES = 1 << 30


def weights_checksum(content: bytes) -> str:
    """Of the tensors alone, so that a tool may still add metadata or rename nodes."""
    digest = hashlib.blake2b(digest_size=12)
    for tensor in Message(content).message(7).messages(5):
        for number in (9, 4):  # raw_data and float_data
            for values in tensor.blobs(number):
                digest.update(values)
    return digest.hexdigest()


def with_metadata(content: bytes, card: Card) -> bytes:
    """The model with this card and its checksum, in place of any metadata that it had."""
    entries = {CARD_KEY: card.to_json(), CHECKSUM_KEY: weights_checksum(content)}
    bare = Message(content).encoded(1, 2, 3, 4, 5, 6, 7, 8, 25)
    return bare + b"".join(field(14, field(1, key) + field(2, value)) for key, value in entries.items())


class OnnxFile:
    def __init__(self, path: Path) -> None:
        if path.stat().st_size > MAX_MODEL_BYTES:
            raise EegEdgeError(f"{path} is larger than the limit of 1 GB for a model")
        self.path = path
        self.content = path.read_bytes()
        try:
            self._model = Message(self.content)
            metadata = {entry.text(1): entry.text(2) for entry in self._model.messages(14)}
        except ValueError as error:
            raise self._damaged(error) from error
        if CARD_KEY not in metadata:
            raise EegEdgeError(f"{path} holds no eegedge model card; bring it in with `eegedge import`")
        if STEP_KEY in metadata:
            raise EegEdgeError(
                f"{path} is a step graph, for other programs; eegedge runs model.onnx or the run"
            )
        self.card = Card.from_json(metadata[CARD_KEY], path)
        try:
            self._check(metadata.get(CHECKSUM_KEY))
        except EegEdgeError:
            raise
        except (ValueError, IndexError) as error:
            raise self._damaged(error) from error

    def _check(self, checksum: str | None) -> None:
        """The first release wrote no checksum."""
        graph = self._model.message(7)
        card = self.card
        if checksum not in (None, weights_checksum(self.content)):
            raise ValueError("its weights do not match their checksum")
        shapes = {"input": (11, [len(card.channels), card.window]), "output": (12, [len(card.classes)])}
        for end, (number, expected) in shapes.items():
            sizes = graph.messages(number)[0].message(2).message(1).message(2).messages(1)
            if (found := [(size.integers(1) or [0])[0] for size in sizes[1:]]) != expected:
                raise EegEdgeError(
                    f"{self.path} does not match its card: the graph's {end} "
                    f"is {found}, and the card says {expected}; export it again"
                )

    def _damaged(self, error: Exception) -> EegEdgeError:
        return EegEdgeError(f"{self.path} is damaged or not ONNX ({first_line(error)}); export it again")

    layers = EarlierMember("earlier.layer_lists:layers")

    def compiled(self) -> Compiled:
        """From the graph's own nodes, so the engine cannot disagree with ONNX Runtime about what it says."""
        return compile_graph(self.content, len(self.card.channels), self.card.window)


__getattr__ = names_that_left(__name__)
