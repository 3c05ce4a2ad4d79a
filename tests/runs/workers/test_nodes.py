import pytest

from zetafem import InputError
from zetafem.runs.workers.nodes import Place, host_list, solve_groups


def places(hosts):
    return [Place(hosts.index(host), host, frozenset()) for host in hosts]


@pytest.mark.parametrize(
    ("hosts", "ranks_per_solve", "groups", "lists"),
    [
        ("aab", 1, [[0], [1], [2]], ["", "", ""]),
        ("abab", 2, [[0, 2], [1, 3]], ["", ""]),
        ("aabbccdd", 4, [[0, 1, 2, 3], [4, 5, 6, 7]], ["aabb", "ccdd"]),
        ("abbcc", 2, None, None),
        ("abbc", 2, [[0, 3], [1, 2]], ["ac", ""]),
        ("aaabbb", 2, None, None),
        ("aabbcc", 3, None, None),
        ("aa", 4, None, None),
    ],
)
def test_a_solve_leaves_its_node_only_if_that_is_too_small(hosts, ranks_per_solve, groups, lists):
    job = places(hosts)
    if groups is None:
        with pytest.raises(InputError, match="whole nodes"):
            solve_groups(job, ranks_per_solve)
        return
    assert solve_groups(job, ranks_per_solve) == groups
    assert ["".join(host_list([job[rank] for rank in group])) for group in groups] == lists
