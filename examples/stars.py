"""A new 2D shape: does approximation (3) hold for penetrable five-pointed stars?

    r(θ) = 1 + depth · cos 5θ

Run `python examples/stars.py` (some seconds), or `zetafem validate examples/stars.py:Star`.
"""

from dataclasses import dataclass

import numpy as np

import zetafem


@dataclass(frozen=True)
class Star(zetafem.Shape2D):
    depth: float = 0.3

    def outline(self, t):
        angle = 2 * np.pi * t
        radius = 1 + self.depth * np.cos(5 * angle)
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


if __name__ == "__main__":
    print(zetafem.validate(Star(), phi=[0.3, 0.6], samples=3, particles=20, out="results/stars"))
