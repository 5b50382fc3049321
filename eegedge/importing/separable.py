"""Reads the published, separable EEGNet out of a checkpoint by the shapes of its weights."""

import logging
from typing import Any

import torch
from torch import nn

from eegedge.importing.torch_files import Tensors, UnknownStructure
from eegedge.models.separable import Sizes

log = logging.getLogger("eegedge")

PADDINGS = ("same", "half")
OUR_EPS = 1e-5
BRAINDECODE_EPS = 1e-3
BRAINDECODE_NORMS = {"conv_spatial": 1.0, "linearconstraint": 0.25}


def is_separable(tensors: Tensors) -> bool:
    shapes = [value.shape for _, value in tensors if value.ndim == 4]
    return len(shapes) >= 4 and shapes[0][1:3] == shapes[2][1:3] == (1, 1) and shapes[3][2:] == (1, 1)


def _layers(tensors: Tensors) -> list[list[torch.Tensor]]:
    """The tensors of each layer. A limit on a norm that braindecode applies on use is applied here."""
    layers: dict[str, list[torch.Tensor]] = {}
    for key, value in tensors:
        owner, is_limited, _ = key.partition(".parametrizations.")
        if is_limited:
            if (limit := BRAINDECODE_NORMS.get(owner.rpartition(".")[2])) is None:
                raise UnknownStructure(f"{key} is parametrised in an unknown way")
            value = torch.renorm(value, 2, 0, limit)
        layers.setdefault(owner if is_limited else key.rpartition(".")[0], []).append(value.detach().double())
    return [sorted(own, key=lambda value: -value.ndim) for own in layers.values()]


def _assumptions(
    tensors: Tensors, modules: list[tuple[str, nn.Module]], padding: str | None, pools: Any
) -> tuple[list[int], str, float]:
    """The pools, the padding and BatchNorm's epsilon: from a whole module's layers, or else as is usual."""
    is_braindecode = tensors[0][0].startswith("conv_temporal.")
    layers = [layer for _, layer in modules]
    if odd := next(
        (name for name, layer in modules if isinstance(layer, nn.MaxPool2d | nn.AdaptiveAvgPool2d)), None
    ):
        raise UnknownStructure(f"layer {odd} is not in EEGNet")
    own_pools = [
        int(torch.tensor(layer.kernel_size).ravel()[-1])
        for layer in layers
        if isinstance(layer, nn.AvgPool2d)
    ]
    first = next((layer for layer in layers if isinstance(layer, nn.Conv2d)), None)
    is_half = is_braindecode or (first is not None and first.padding == (0, first.kernel_size[1] // 2))
    eps = next(
        (layer.eps for layer in layers if isinstance(layer, nn.BatchNorm2d)),
        BRAINDECODE_EPS if is_braindecode else OUR_EPS,
    )
    return list(pools or (own_pools if len(own_pools) == 2 else (4, 8))), padding or PADDINGS[is_half], eps


def read_separable(
    tensors: Tensors, modules: list[tuple[str, nn.Module]], padding: str | None, pools: Any
) -> tuple[Sizes, Tensors]:
    """Its sizes, and its weights as our network holds them: each convolution's bias goes into a BatchNorm."""
    layers = _layers(tensors)
    if [len(own) if own[0].ndim == 1 else 0 for own in layers] != [0, 4, 0, 4, 0, 0, 4, 0]:
        raise UnknownStructure("it begins as EEGNet and goes on otherwise")
    temporal, first_norm, spatial, second_norm, depthwise, pointwise, last_norm, head = layers
    pools, padding, eps = _assumptions(tensors, modules, padding, pools)
    filters = len(temporal[0])
    maps = len(pointwise[0])
    kernels = (temporal[0].shape[3], depthwise[0].shape[3])
    sizes = Sizes(
        filters, len(spatial[0]) // filters, maps, *kernels, pools[0], pools[1], PADDINGS.index(padding)
    )
    log.warning(
        "Taken as the separable EEGNet-%d,%d with average pools of %d and %d, %s padding and a BatchNorm "
        "epsilon of %g. "
        "Weights do not show these; --pools and --padding set them, and --definition takes the author's "
        "own class.",
        *(filters, sizes.depth, *pools, padding, eps),
    )

    def bias(layer: list[torch.Tensor]) -> torch.Tensor:
        return layer[1] if len(layer) > 1 else torch.zeros(len(layer[0]), dtype=torch.float64)

    def normalising(norm: list[torch.Tensor], shift: torch.Tensor) -> list[torch.Tensor]:
        return [norm[0], norm[1], norm[2] - shift, norm[3] + eps - OUR_EPS]

    try:
        ordered = [
            temporal[0],
            *normalising(first_norm, bias(temporal)),
            spatial[0],
            *normalising(second_norm, bias(spatial)),
            depthwise[0],
            pointwise[0],
            *normalising(last_norm, bias(pointwise) + pointwise[0].flatten(1) @ bias(depthwise)),
            head[0].flatten(1),
            bias(head),
        ]
    except RuntimeError as error:
        raise UnknownStructure("its layers do not fit each other as EEGNet's do") from error
    return sizes, [(f"number {number}", value.float()) for number, value in enumerate(ordered, 1)]
