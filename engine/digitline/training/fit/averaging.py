"""Averages a network with the one that it was trained from, so that it keeps what that one did well."""

from dataclasses import replace

import numpy as np

from digitline.acoustics.network import WEIGHT_LIMIT, Layer, Network


def average_networks(trained: Network, start: Network, share: float, new_states: int = 0) -> Network:
    """`share` is that of `start`. The last `new_states` outputs mean nothing in it, and stay as they were trained."""
    if not share:
        return trained
    layers = []
    for own, old in zip(trained.layers, start.layers, strict=True):
        shares = np.full(own.outputs, share, np.float32)
        shares[own.outputs - new_states * (own is trained.layers[-1]) :] = 0
        layers.append(_average(own, old, shares))
    return Network(tuple(layers))


def _average(own: Layer, old: Layer, shares: np.ndarray) -> Layer:
    weights = own.weights * (own.scales * (1 - shares))[:, None] + old.weights * (old.scales * shares)[:, None]
    scales = np.maximum(np.abs(weights).max(axis=1), np.float32(1e-12)) / np.float32(WEIGHT_LIMIT)
    steps = np.rint(weights / scales[:, None]).astype(np.int8)
    return replace(own, weights=steps, scales=scales, biases=own.biases * (1 - shares) + old.biases * shares)
