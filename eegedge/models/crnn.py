"""Convolutions followed by one to four bidirectional LSTM layers."""

import torch
from torch import nn

from eegedge.errors import UsageError
from eegedge.models.base import AsImage, Network, Options, Shape

LSTM_UNITS = (128, 64, 32, 16)


class BidirectionalLstm(nn.Module):
    """Reads `(batch, maps, rows, time)` row by row. The last layer gives each direction's final state."""

    def __init__(self, inputs: int, units: int, final_only: bool) -> None:
        super().__init__()
        self.lstm = nn.LSTM(inputs, units, batch_first=True, bidirectional=True)
        self.final_only = final_only

    def forward(self, maps: torch.Tensor) -> torch.Tensor:
        sequence, (final, _) = self.lstm(maps.permute(0, 3, 2, 1).flatten(2))
        if self.final_only:
            sequence = final.transpose(0, 1).flatten(1).unsqueeze(1)
        return sequence.transpose(1, 2).unsqueeze(2)


class Crnn(Network):
    def __init__(self, shape: Shape, options: Options) -> None:
        if not 1 <= options.lstm_layers <= len(LSTM_UNITS):
            raise UsageError(f"crnn takes 1 to 4 LSTM layers, not {options.lstm_layers}")
        height = shape.channels if shape.channels <= 3 else shape.channels - 1
        layers = [
            AsImage(),
            *(nn.Conv2d(1, 16, (1, 10)), options.act("elu"), nn.BatchNorm2d(16)),
            *(nn.Conv2d(16, 32, (height, 1)), options.act("elu"), nn.BatchNorm2d(32), nn.MaxPool2d((1, 4))),
            *(nn.Conv2d(32, 64, (1, 10)), nn.BatchNorm2d(64), nn.MaxPool2d((1, 4))),
        ]
        maps = 64
        if shape.window >= 300:
            layers += [
                nn.Conv2d(64, 128, (1, 10)),
                nn.BatchNorm2d(128),
                nn.MaxPool2d((1, 4)),
                options.drop(0.4),
            ]
            maps = 128
        inputs = maps * (shape.channels - height + 1)
        for number, units in enumerate(LSTM_UNITS[: options.lstm_layers], 1):
            layers.append(BidirectionalLstm(inputs, units, final_only=number == options.lstm_layers))
            inputs = 2 * units
        super().__init__(shape, [*layers, options.drop(0.4)])
