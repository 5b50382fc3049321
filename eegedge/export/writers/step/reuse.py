"""Which columns a step graph keeps from one step to the next, and which it works out anew."""

from dataclasses import dataclass, replace

from eegedge.runtime.graph.nodes import Linear, Node, Sliding, in_order, readers, sample_steps

CALL_WORK = 20_000  # the multiply-adds that ONNX Runtime does in the time that it takes to call a node


@dataclass(frozen=True, eq=False)
class Piece:
    """Some columns of a node, made of the window's samples from `start` on."""

    samples: Node
    start: int
    columns: Node


@dataclass(frozen=True, eq=False)
class Reuse:
    """The network is cut at `node`. Its columns are `head`, then `kept` of the last step, and then `tail`."""

    node: Node
    head: Piece | None
    kept: int
    moved: int
    tail: Piece

    @property
    def pieces(self) -> list[Piece]:
        return [self.head, self.tail] if self.head else [self.tail]


def _piece(chain: list[Node], start: int, stop: int) -> Piece:
    *earlier, node = chain
    if not earlier:
        samples = replace(node, length=stop - start)
        return Piece(samples, start, samples)
    if not isinstance(node, Sliding):
        before = _piece(earlier, start, stop)
        return replace(before, columns=replace(node, sources=(before.columns,), length=stop - start))
    first = start * node.stride - node.left
    length = node.source.length
    low = min(max(first, 0), length - 1)
    before = _piece(
        earlier, low, max(min(first + (stop - start - 1) * node.stride + node.reach, length), low + 1)
    )
    return replace(
        before, columns=replace(node, sources=(before.columns,), length=stop - start, left=low - first)
    )


def _products(nodes: list[Node]) -> int:
    return sum(
        node.length * (node.weight.size if isinstance(node, Linear) else 4 * node.width) for node in nodes
    )


def best_reuse(outputs: list[Node], hop: int) -> tuple[Reuse, float]:
    """The cut in the graph's first chain that leaves the least work; and the share of arithmetic left."""
    nodes = in_order(outputs)
    count = readers(outputs)
    steps = sample_steps(outputs)
    chain, clean_from, clean_to = nodes[:1], 0, nodes[0].length  # the columns that have seen no padding
    options = [(Reuse(nodes[0], None, 0, 0, _piece(chain, 0, clean_to)), nodes)]
    for node in nodes[1:]:
        if count[chain[-1]] > 1 or hop % steps[node]:
            break
        chain = [*chain, node]
        moved = int(hop // steps[node])
        if isinstance(node, Sliding):
            clean_from = max(0, -(-(clean_from + node.left) // node.stride))
            clean_to = min(node.length, (clean_to + node.left - node.reach) // node.stride + 1)
        if (kept := clean_to - moved - clean_from) < 1:
            break
        head = _piece(chain, 0, clean_from) if clean_from else None
        reuse = Reuse(node, head, kept, moved, _piece(chain, clean_to - moved, node.length))
        options.append((reuse, in_order(piece.columns for piece in reuse.pieces) + nodes[len(chain) :]))

    def work(reuse: Reuse, left: list[Node]) -> int:
        return _products(left) + CALL_WORK * len(left) + 8 * reuse.kept * reuse.node.width

    best, left = min(options, key=lambda option: work(*option))
    return best, _products(left) / _products(nodes)


def after(cut: Node, outputs: list[Node]) -> tuple[Node, list[Node]]:
    """The rest of the graph, and its input, which stands for `cut`."""
    new = {cut: Node((), cut.width, cut.length)}
    for node in in_order(outputs):
        if node is not cut and any(source in new for source in node.sources):
            new[node] = replace(node, sources=tuple(new[source] for source in node.sources))
    return new[cut], [new[node] for node in outputs]
