"""Layers that remember their input, and Adam to fit them."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator


class Layer:
    """Weights with a row for each input and then one of biases, as the picker stores them."""

    def __init__(
        self, rng: Generator, n_in: int, n_out: int, size: float = 1.0, rectified: bool = False
    ) -> None:
        self.weights = rng.normal(0, size / np.sqrt(n_in), (n_in + 1, n_out)).astype(np.float32)
        self.weights[-1] = 0
        self.rectified = rectified
        self.gradient, self.mean, self.power = np.zeros((3, *self.weights.shape), np.float32)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        self.x, self.y = x, x @ self.weights[:-1]
        self.y += self.weights[-1]
        return np.maximum(self.y, 0, out=self.y) if self.rectified else self.y

    def back(self, slope: np.ndarray, n_inputs: int | None = None) -> np.ndarray:
        """From the loss's slope in the outputs to its slope in the first `n_inputs` inputs."""
        if self.rectified:
            slope = slope * (self.y > 0)
        self.gradient[:-1] = self.x.T @ slope
        self.gradient[-1] = np.ones(len(slope), np.float32) @ slope
        return slope @ self.weights[:-1][:n_inputs].T


class Adam:
    """With decoupled weight decay, and a step that warms up, holds, then falls to zero."""

    def __init__(self, layers: dict[str, Layer], n_steps: int, step: float, decay: float) -> None:
        self.layers, self.n_steps, self.size, self.decay, self.count = layers, n_steps, step, decay, 0

    def step(self) -> None:
        self.count += 1
        size = self.size * max(min(self.count / 100, 1, 1.5 * (1 - self.count / self.n_steps)), 0.005)
        for layer in self.layers.values():
            layer.mean += 0.1 * (layer.gradient + 1e-12 - layer.mean)  # the 1e-12 keeps denormals out
            layer.power += 0.01 * (layer.gradient**2 + 1e-12 - layer.power)
            layer.weights -= size * layer.mean / np.sqrt(layer.power / (1 - 0.99**self.count))
            layer.weights[:-1] *= 1 - size * self.decay
