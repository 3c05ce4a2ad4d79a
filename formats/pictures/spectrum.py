"""The picture of a sweep."""

from pathlib import Path

import numpy as np

from ...core.arrays import Floats
from .figure import saved_figure


def draw_spectrum(path: Path, poles: Floats, weights: Floats) -> None:
    """The spectral measure, and its density at the resolution that this many poles allow."""
    s = np.linspace(0, 1, 801)
    width = np.clip(3 / max(len(poles), 1), 0.004, 0.05)
    density = np.exp(-(((s[:, None] - poles) / width) ** 2) / 2) @ weights
    with saved_figure(path, (6.4, 4)) as figure:
        axes = figure.subplots()
        axes.fill_between(s, density / (width * np.sqrt(2 * np.pi)), color="#0072b2", alpha=0.8)
        axes.set(xlabel=r"$s = 1/(1 - \sigma_2/\sigma_1)$", ylabel="spectral density")
        axes.set(
            xlim=(0, 1), ylim=(0, None), title=f"{len(poles)} poles, smoothed over {width:.3f}"
        )
