"""The networks, by name."""

from collections.abc import Callable
from typing import Any

from eegedge.errors import check_choice
from eegedge.models.base import Network, Options, Shape
from eegedge.models.cnn import Cnn2, Cnn4, Cnn5, Cnn5Fc2
from eegedge.models.crnn import Crnn
from eegedge.models.deepconvnet import DeepConvNet
from eegedge.models.eegnet import EEGNet
from eegedge.models.ensemble import Ensemble
from eegedge.models.filterbank import FilterBankNet
from eegedge.models.resnet import ResNet
from eegedge.models.separable import SeparableEEGNet
from eegedge.models.shallowconvnet import ShallowConvNet
from eegedge.models.streamnet import streamnet
from eegedge.models.waveform import WaveformNet

NETWORKS: dict[str, Callable[[Shape, Options], Network]] = {
    "streamnet": streamnet,
    "eegnet": EEGNet,
    "eegnet-separable": SeparableEEGNet,
    "deepconvnet": DeepConvNet,
    "shallowconvnet": ShallowConvNet,
    "cnn2": Cnn2,
    "cnn4": Cnn4,
    "cnn5": Cnn5,
    "cnn5-fc2": Cnn5Fc2,
    "resnet": ResNet,
    "crnn": Crnn,
}
# These get their sizes and weights from `train --auto`.
FITTED: dict[str, Callable[[Shape, Options], Network]] = {
    "filterbank": FilterBankNet,
    "waveform": WaveformNet,
    "ensemble": Ensemble,
}


def build_network(
    name: str, channels: int, window: int, classes: int, sfreq: float = 250.0, **options: Any
) -> Network:
    """`options` are the fields of `eegedge.models.base.Options`."""
    check_choice("model", name, NETWORKS | FITTED)
    return (NETWORKS | FITTED)[name](Shape(channels, window, classes, sfreq), Options(**options))
