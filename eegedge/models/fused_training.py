"""Faster training of a temporal convolution followed by a spatial one.

Both are linear, so their product can be applied as one convolution, and the large tensor between
them (maps x channels x samples) is never made. Gradients flow through the product.
"""

from typing import Any

import torch
from torch.nn import functional


def has_fast_kernels(device: torch.device) -> bool:
    """On MPS, BatchNorm has given wrong gradients for channels-last input, and the FFT needs macOS 14."""
    return device.type in ("cpu", "cuda")


def convolve_channels_last(
    eeg: torch.Tensor, weight: torch.Tensor, bias: torch.Tensor | None, padding: int
) -> torch.Tensor:
    """A 1-D convolution whose result is `(batch, maps, 1, samples)`, in the CPU's fastest layout."""
    if not has_fast_kernels(eeg.device):
        return functional.conv1d(eeg, weight, bias, padding=padding).unsqueeze(2)
    image = eeg.unsqueeze(2).contiguous(memory_format=torch.channels_last)
    maps = functional.conv2d(image, weight.unsqueeze(2), bias, padding=(0, padding))
    return maps.contiguous(memory_format=torch.channels_last)


def temporal_then_spatial(eeg: torch.Tensor, temporal: Any, spatial: Any) -> torch.Tensor:
    mixing = spatial.weight[..., 0]
    weight = torch.einsum("omc,mk->ock", mixing, temporal.weight[:, 0, 0])
    bias = None if temporal.bias is None else mixing.sum(2) @ temporal.bias + spatial.bias
    return convolve_channels_last(eeg, weight, bias, temporal.padding[1])


@torch.no_grad()
def lag_moments(eeg: torch.Tensor, kernel: int) -> tuple[torch.Tensor, torch.Tensor]:
    """The mean and covariance of the `kernel` samples under a zero-padded filter, over all positions.

    Over every position that touches the signal, the products sum to its autocorrelation. The
    positions that "same" padding leaves out, half a kernel at each end, are then taken off.
    """
    # In float64, because the covariance is a small difference when the signal has an offset.
    rows = eeg.flatten(0, 1).to(torch.float64)
    half = kernel // 2
    size = 1 << (rows.shape[1] + kernel - 1).bit_length()
    spectrum = torch.view_as_real(torch.fft.rfft(rows, size))
    autocorrelation = torch.fft.irfft((spectrum * spectrum).sum(0).sum(-1), size)
    lags = torch.arange(kernel, device=eeg.device)
    padded = functional.pad(rows, (2 * half, 2 * half))
    ends = torch.cat([padded[:, : 3 * half], padded[:, -3 * half :]]).unfold(1, kernel, 1).flatten(0, 1)
    mean = (rows.sum() - ends.sum(0)) / rows.numel()
    products = (autocorrelation[(lags[:, None] - lags).abs()] - ends.T @ ends) / rows.numel()
    return mean, products - mean[:, None] * mean


def normalised_filters(eeg: torch.Tensor, temporal: Any, norm: Any) -> tuple[torch.Tensor, torch.Tensor]:
    """The filters and biases of `norm(temporal(eeg))` in training mode. Updates the running statistics."""
    filters = temporal.weight[:, 0, 0]
    lag_mean, lag_covariance = lag_moments(eeg, filters.shape[1])
    precise = filters.to(lag_mean.dtype)
    mean = (precise @ lag_mean).to(filters.dtype)
    variance = ((precise @ lag_covariance) * precise).sum(1).clamp_min(0).to(filters.dtype)
    with torch.no_grad():
        norm.running_mean.lerp_(mean, norm.momentum)
        norm.running_var.lerp_(variance * eeg.numel() / (eeg.numel() - 1), norm.momentum)
        norm.num_batches_tracked += 1
    gain = norm.weight * (variance + norm.eps).rsqrt()
    return filters * gain[:, None], norm.bias - mean * gain
