"""A network of several views of a window, whose logits are added. `training/views/` fits them.

A view is a few fixed layers and a linear head. The card lists the layers, so a model has only the views
that helped on its data.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import nn
from torch.nn import functional

from eegedge.errors import EegEdgeError
from eegedge.models.base import Log, Network, Shape, Square

MOST_WEIGHTS = 10**7  # in one layer; a damaged card must not fill the memory
LayerPlan = Sequence[Any]
"""The layer's kind, and then its sizes: `["conv", inputs, outputs, kernel, stride, groups]`,
`["mean", size]`, `["max", size]`, `["log", floor]`, `["square"]` or `["relu"]`."""


def _layer(plan: LayerPlan) -> nn.Module:
    match list(plan):
        case ["conv", inputs, outputs, kernel, stride, groups] if (
            0 < inputs * outputs * kernel <= MOST_WEIGHTS * groups
        ):
            return nn.Conv1d(inputs, outputs, kernel, stride, groups=groups).requires_grad_(False)
        case ["mean", size]:
            return nn.AvgPool1d(size)
        case ["max", size]:
            return nn.MaxPool1d(size)
        case ["log", floor]:
            return Log(floor)
        case ["square"]:
            return Square()
        case ["relu"]:
            return nn.ReLU()
    raise EegEdgeError(f"a view has no layer like {plan!r:.60}; export the model again")


class AnchoredLinear(nn.Module):
    """Learns a change to weights that were fitted in closed form. So weight decay pulls back to those."""

    anchor: torch.Tensor
    offset: torch.Tensor
    centre: torch.Tensor
    reach: torch.Tensor

    def __init__(self, features: int, classes: int) -> None:
        super().__init__()
        self.register_buffer("anchor", torch.zeros(classes, features))
        self.register_buffer("offset", torch.zeros(classes))
        self.register_buffer("centre", torch.zeros(features))
        self.register_buffer("reach", torch.zeros(()))
        self.change = nn.Parameter(torch.zeros(classes, features))

    @property
    def weight(self) -> torch.Tensor:
        return self.anchor + self.reach * self.change

    @property
    def bias(self) -> torch.Tensor:
        return self.offset - self.weight @ self.centre

    @torch.no_grad()
    def anchor_here(self, reach: float, gain: float = 1.0) -> None:
        """reach: what a change of 1 does, against the usual size of the weights."""
        self.anchor.copy_(gain * self.weight)
        self.offset.mul_(gain)
        self.change.zero_()
        self.reach.copy_(reach * self.anchor.square().mean().sqrt())

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        return functional.linear(features - self.centre, self.weight, self.offset)


class View(Network):
    def __init__(self, shape: Shape, name: str, layers: Sequence[LayerPlan]) -> None:
        super().__init__(shape, [_layer(plan) for plan in layers])
        self.plan = {"name": name, "layers": [list(plan) for plan in layers]}
        self.head[-1] = AnchoredLinear(self.feature_count, shape.classes)

    @property
    def linear(self) -> AnchoredLinear:
        return self.head[-1]  # type: ignore[return-value]


class Members(nn.ModuleList):
    def forward(self, eeg: torch.Tensor) -> torch.Tensor:
        return torch.stack([member(eeg) for member in self]).sum(dim=0).unsqueeze(2)


class ManyViews(Network):
    """`learned`, if there is one, is a network that is trained from random weights. It comes first."""

    def __init__(
        self, shape: Shape, views: Sequence[Mapping[str, Any]], learned: Network | None, stride: int
    ) -> None:
        fitted = [View(shape, view["name"], view["layers"]) for view in views]
        super().__init__(shape, [Members([learned, *fitted] if learned else fitted)])
        self.head.requires_grad_(False)  # it only holds the temperature
        last = self.head[-1]
        assert isinstance(last, nn.Linear)
        nn.init.eye_(last.weight)
        nn.init.zeros_(last.bias)
        # The hop also suits a view that keeps columns in time, unless it would be too long.
        in_time = (
            view.stride
            for view in fitted
            if view.features(torch.zeros(1, shape.channels, shape.window)).shape[2] > 1
        )
        for_all = math.lcm(stride, *in_time)
        self._stride = for_all if for_all <= shape.sfreq / 3 else stride
        self._trains_alone = False

    def train_learned_alone(self) -> None:
        """Two opinions that were formed apart add up to more than two that have leant on each other."""
        if learned := self.learned:
            self._trains_alone = True
            self.takes_any_length = learned.takes_any_length
            self.minimum_window = learned.minimum_window

    def forward(self, eeg: torch.Tensor) -> torch.Tensor:
        if self.training and self._trains_alone:
            return self.members[0](eeg)  # type: ignore[no-any-return]
        return super().forward(eeg)

    @property
    def input_level(self) -> torch.Tensor:
        return self.members[0].input_level  # type: ignore[no-any-return]

    @property
    def members(self) -> list[Any]:
        return list(self.features[0].children())

    @property
    def views(self) -> list[View]:
        return [member for member in self.members if isinstance(member, View)]

    @property
    def learned(self) -> Network | None:
        return None if isinstance(self.members[0], View) else self.members[0]

    @property
    def stride(self) -> int:
        return self._stride
