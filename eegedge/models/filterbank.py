"""filterbank: log band power through spatial filters, with a linear head. It is fitted in closed form."""

from torch import nn

from eegedge.models.base import Log, Network, Options, Shape, Square


class FilterBankNet(Network):
    """Each band has a cosine and a sine filter. Their squares add up to a power that changes slowly."""

    def __init__(self, shape: Shape, options: Options) -> None:
        bands, filters, taps, stride, columns = options.sizes
        waves = 2 * bands * shape.channels
        mixed = 2 * filters
        layers = [
            nn.Conv1d(shape.channels, waves, taps, stride, groups=shape.channels, bias=False),
            nn.Conv1d(waves, mixed, 1, bias=False),
            Square(),
            nn.Conv1d(mixed, filters, 1, groups=filters),
            nn.Conv1d(filters, filters, columns, columns, groups=filters, bias=False),
            Log(1e-6),
        ]
        super().__init__(shape, layers)

    @property
    def stride(self) -> int:
        return int(self.features[0].stride[0])  # type: ignore[index]
