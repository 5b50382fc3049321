"""Seeded random ONNX graphs against ONNX Runtime, and a fuzzer. Needs no torch, so it runs under ASan."""

import re
import signal
import sys
from collections import Counter

import numpy as np
import onnx
import onnxruntime
from onnx import helper
from random_graphs import random_model

from eegedge.runtime.backends.native import engine_of
from eegedge.runtime.backends.placement import open_compiled
from eegedge.runtime.backends.windowed import WindowedEngine
from eegedge.runtime.decisions.decision import Decision
from eegedge.runtime.engine.lean import made_lean
from eegedge.runtime.engine.packing import packed_model
from eegedge.runtime.engine.plan import memory_bytes, plan_nodes
from eegedge.runtime.graph.compiler import compile_graph
from eegedge.runtime.graph.limits import NotCovered
from eegedge.signal.quality import QUALITIES

OTHER_KINDS = ["Expand", "Tile", "Pad", "Gather", "ConstantOfShape", "Range", "Split", "Concat", "MatMul"]
OTHER_KINDS += ["Conv", "Pow", "LSTM", "DFT"]


def stock_forward(model):
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 3
    options.graph_optimization_level, options.intra_op_num_threads = (
        onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL,
        1,
    )
    session = onnxruntime.InferenceSession(model.SerializeToString(), options)
    return lambda windows: session.run(None, {"eeg": windows})[0]


def assert_as_stock(engine, model, card, hop, rng):
    samples = rng.normal(size=(len(card.channels), card.window + 10 * hop))
    chunks = np.split(samples, np.sort(rng.integers(samples.shape[1], size=rng.choice([12, 150]))), axis=1)
    ours = []
    for chunk in chunks:
        ours += engine.push(chunk)
        # Neither a decision off the grid, nor work on a window that never comes, may change an answer.
        if rng.random() < 0.05:
            engine.decide()
        if rng.random() < 0.05:
            engine.work_ahead(int(rng.integers(card.window)))
    whole = WindowedEngine(stock_forward(model), card, hop, True).push(samples)
    assert [d.sample for d in ours] == [d.sample for d in whole]
    np.testing.assert_allclose([d.probabilities for d in ours], [d.probabilities for d in whole], atol=1e-4)


def check_random_graph(seed):
    """Returns how much of it the engine ran."""
    (model, card), rng = random_model(seed), np.random.default_rng(seed)
    compiled = compile_graph(model.SerializeToString(), len(card.channels), card.window, frugal=seed % 2 == 0)
    hop = int(rng.choice([compiled.stride(250) * rng.integers(1, 4), rng.integers(1, card.window + 20)]))
    if compiled.obstacle:
        assert re.search("Softmax|LayerNorm|attention|pools across", compiled.obstacle), compiled.obstacle
        if not compiled.has_sliding_work:
            return "none"
        engine = open_compiled(compiled, card, hop, True)[0]
    else:
        stages, slack = plan_nodes(compiled.outputs, hop)[0], int(rng.choice([0, 3, 256]))
        engine = engine_of(stages, card, hop, True, slack)
        assert slack or engine.memory == memory_bytes(stages, len(card.channels), card.window, 0)
        engine.use_kernels(str(rng.choice(["portable", "avx2", "avx512"])))
    assert_as_stock(engine, model, card, hop, rng)
    return "front" if compiled.obstacle else "whole"


def check_lean_graph(seed):
    """As the C export plans it, with all columns dropped that can be. Returns whether any were."""
    (model, card), rng = random_model(seed), np.random.default_rng(seed)
    sizes = len(card.channels), card.window
    compiled = compile_graph(model.SerializeToString(), *sizes, frugal=True)
    if compiled.obstacle:
        return "none"
    tick = compiled.stride(250) * int(rng.integers(1, 4))
    stages, tick, dropped = made_lean(plan_nodes(compiled.outputs, tick)[0], card.window, tick)
    if not dropped:
        return "all kept"
    hop = tick * int(rng.integers(1, 4))
    from eegedge._native import Engine  # absent without a compiler

    engine = Engine(
        packed_model(stages, card, tick, dropped), hop, 0, True, card.classes, QUALITIES, Decision
    )
    assert engine.memory == memory_bytes(stages, *sizes, 0, tick, dropped)
    assert_as_stock(engine, model, card, hop, rng)
    return "lean"


def mutated(model, rng):
    """Valid protobuf with absurd settings, or else damaged bytes."""
    extremes, graph = [0, -1, 1, 2, 3, 17, -5, 1000, 65536, 2**31, 2**40, -(2**63), 2**63 - 1], model.graph
    for _ in range(rng.integers(1, 4)):
        node, tensor = (part[rng.integers(len(part))] for part in (graph.node, graph.initializer))
        attribute = node.attribute[rng.integers(len(node.attribute))] if node.attribute else None
        match rng.integers(6), extremes[rng.integers(len(extremes))]:
            case 0 | 1, number if attribute is not None and attribute.ints:
                attribute.ints[rng.integers(len(attribute.ints))] = number
            case 2, number if tensor.data_type == onnx.TensorProto.INT64:
                values = onnx.numpy_helper.to_array(tensor).copy()
                values.flat[rng.integers(values.size)] = number
                tensor.raw_data = values.tobytes()
            case 3, _:
                node.op_type = rng.choice(OTHER_KINDS)
                node.attribute.append(helper.make_attribute("axis", int(rng.integers(-2, 4))))
            case 4, _:
                node.input[rng.integers(len(node.input))] = rng.choice(
                    [tensor.name, "eeg", "", node.output[0]]
                )
    content = bytearray(model.SerializeToString())
    for at in rng.integers(len(content[:1500]), size=rng.integers(3) * rng.integers(2)):
        content[at] = rng.integers(256)
    return bytes(content)


def fuzz(seed):
    """It must be turned away as not covered, or run to an answer."""
    (model, card), rng = random_model(seed), np.random.default_rng(seed)
    try:
        compiled = compile_graph(mutated(model, rng), len(card.channels), card.window)
        stages = plan_nodes(compiled.outputs, 8)[0]
        engine = engine_of(stages, card, 8, True, slack=0)
    except NotCovered:
        return "refused"
    for length in (card.window, 8):
        engine.skip(rng.normal(size=(len(card.channels), length)))
        assert engine.advance() >= 0
    return "ran"


if __name__ == "__main__":
    task, first, count = globals()[sys.argv[1]], int(sys.argv[2]), int(sys.argv[3])
    if gigabytes := sys.argv[4:]:
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (int(gigabytes[0]) << 30,) * 2)
    results = Counter()
    for seed in range(first, first + count):
        print(seed, file=sys.stderr)
        signal.alarm(60)  # ends the process
        results[task(seed)] += 1
    print(dict(results))
