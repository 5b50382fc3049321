"""waveform: a linear head on the slow waveform itself, for evoked potentials. It is fitted in closed form."""

from torch import nn

from eegedge.models.base import Network, Options, Shape


class WaveformNet(Network):
    """The two rectifiers clip the waveform at both ends, so that one blink cannot outweigh the rest."""

    def __init__(self, shape: Shape, options: Options) -> None:
        (step,) = options.sizes
        count = shape.channels
        average, mirror = (nn.Conv1d(count, count, size, size, groups=count) for size in (step, 1))
        super().__init__(shape, [average, nn.ReLU(), mirror, nn.ReLU()])
