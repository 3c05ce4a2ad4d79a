"""From particles to a periodic, phase-tagged, curved mesh."""
