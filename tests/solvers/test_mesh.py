import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweepless import InputError, mesh

NOMINAL = [-10.0, -0.4, 0.4, 9.0, 15.0]


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.floats(0.01, 3), st.floats(3.1, 14.9))
def test_lines_hit_every_edge_and_move_linearly(half_width, length):
    edges = np.array([-10, -half_width, half_width, length, 15])
    at_start, halfway, at_end = (
        mesh.lines(e, NOMINAL, 1.0, smallest=0.1) for e in (NOMINAL, (edges + NOMINAL) / 2, edges)
    )
    assert set(edges) <= set(at_end)
    assert np.all(np.diff(at_end) > 0)
    assert np.allclose(halfway, (at_start + at_end) / 2, rtol=0, atol=1e-12)


def test_cells_grow_from_the_smallest_to_the_largest():
    lines = mesh.lines(NOMINAL, NOMINAL, 1.0, smallest=[1, 0.05, 0.05, 1, 1], growth=1.3)
    cells = np.diff(lines)
    assert 0.9 < cells.max() <= 1.0
    assert 0.04 < cells[np.searchsorted(lines, 0.4)] < 0.05 * 1.3
    assert np.exp(np.abs(np.diff(np.log(cells)))).max() < 1.31


def test_a_narrow_gap_is_graded_into_its_neighbours():
    edges = [0, 5, 5.02, 10]
    cells = np.diff(mesh.lines(edges, edges, 1.0))
    assert np.exp(np.abs(np.diff(np.log(cells)))).max() < 2.5


def test_a_uniform_mesh_from_unordered_and_repeated_edges():
    assert np.allclose(mesh.lines([8, 0, 2, 2], [4, 0, 2, 2], 1.0), [0, 1, 2, 5, 8])


@pytest.mark.parametrize(
    ("edges", "nominal", "options", "cause"),
    [
        ([0, 3, 2], [0, 1, 2], {}, "edges at 1 and 2 in `nominal` are now at 3 and 2"),
        ([0, 2, 2], [0, 1, 2], {}, "may not meet"),
        ([0, 1, 2], [0, 2, 2], {}, "may not meet, part"),
        ([0, 1], [0, 1, 2], {}, "equally long"),
        ([0, 1], [0, 1], {"smallest": [1, 1, 1]}, "equally long"),
        ([1], [1], {}, "two different edges"),
        ([0, np.nan], [0, 1], {}, "finite"),
        ([0, 1], [0, 1], {"growth": 1}, "above 1"),
        ([0, 1], [0, 1], {"smallest": 0}, "above 0"),
    ],
)
def test_bad_edges_are_refused(edges, nominal, options, cause):
    with pytest.raises(InputError, match=cause):
        mesh.lines(edges, nominal, 1.0, **options)
