"""Which edges are marked for refinement."""

import numpy as np
import pytest

import zetafem
from zetafem.fem.mesh.layout import lay_out
from zetafem.fem.mesh.marking import mark_edges
from zetafem.meshing.refinement import edge_nodes


def layout_of(model):
    particles = zetafem.generate(model, 0.2, seed=2, particles=2, count="fixed")
    return lay_out(zetafem.mesh(particles), periodic=True, ranks=1)


@pytest.mark.parametrize("model", ["disks", "spheres"])
def test_an_error_in_one_cell_marks_only_its_edges_wherever_they_are_listed(model):
    layout = layout_of(model)
    edges, errors = edge_nodes(layout.mesh), 1.0 * (np.arange(len(layout)) == 17)
    own = edges[layout.order[17]]
    everything, some = (mark_edges(layout, errors, share) for share in (0.9999, 0.3))
    assert np.array_equal(everything, np.isin(edges, own))
    assert 0 < some.sum() < everything.sum() and everything[some].all()


@pytest.mark.parametrize("model", ["disks", "spheres"])
def test_a_geometric_error_marks_only_edges_between_the_phases(model):
    layout = layout_of(model)
    edges, phases = edge_nodes(layout.mesh), layout.mesh.phases
    marked = edges[mark_edges(layout, np.ones(len(layout)), 0.9, on_interface=True)]
    assert len(marked) and all(np.isin(marked, edges[phases == p]).all() for p in set(phases))
