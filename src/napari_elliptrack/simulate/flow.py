"""The motion that objects and background share: drift, and the sway of a tissue."""

import numpy as np

from .scene import Scene

_WAVES = 6


class Flow:
    """A few long travelling waves, on top of a steady drift."""

    def __init__(self, scene: Scene) -> None:
        random = np.random.default_rng([scene.seed, 1])
        wavelength = max(scene.height, scene.width) * random.uniform(0.8, 2.0, _WAVES)
        self._wave_vector = unit_vectors(random.uniform(0, 2 * np.pi, _WAVES)) * (2 * np.pi / wavelength)[:, None]
        self._frequency = 2 * np.pi / random.uniform(20, 50, _WAVES)
        self._phase = random.uniform(0, 2 * np.pi, _WAVES)
        amplitude = scene.flow * np.sqrt(2 / _WAVES) / self._frequency
        self._amplitude = unit_vectors(random.uniform(0, 2 * np.pi, _WAVES)) * amplitude[:, None]
        self.drift = np.array(scene.drift)

    def sway(self, places: np.ndarray, t: np.ndarray | int) -> np.ndarray:
        """How far the (..., 2) places are from rest."""
        phase = places @ self._wave_vector.T + np.multiply.outer(t, self._frequency) + self._phase
        return np.sin(phase) @ self._amplitude


def unit_vectors(angle: np.ndarray | float) -> np.ndarray:
    """(y, x) for angles from +x towards +y."""
    return np.stack([np.sin(angle), np.cos(angle)], axis=-1)
