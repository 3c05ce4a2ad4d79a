"""Approximation (1) was made for separate particles, and (3) for clustered ones.

Among hard spheres (1) wins by far, and among penetrable disks (3) does. Hard disks are a draw.
Run `python examples/hard_particles.py` (some seconds): it prints each error in percent.
"""

import zetafem

CONTRAST = 10
MEDIA = {
    "hard spheres": zetafem.generate("spheres", 0.3, particles=12, overlap=False),
    "hard disks": zetafem.generate("disks", 0.45, particles=100, overlap=False),
    "penetrable disks": zetafem.generate("disks", 0.45, particles=100),
}

print(f"{'medium':<18}{'phi':>6}{'zeta':>8}{'(1)':>8}{'(3)':>8}")
for name, particles in MEDIA.items():
    solution = zetafem.solve(particles, [1, CONTRAST])
    theory = zetafem.predict(particles.dim, solution.phi2, solution.zeta2, CONTRAST)
    first = 100 * (theory.dispersion / solution.sigma_eff - 1)
    third = 100 * (theory.clustered / solution.sigma_eff - 1)
    print(f"{name:<18}{solution.phi2:6.2f}{solution.zeta2:8.3f}{first:8.2f}{third:8.2f}")
