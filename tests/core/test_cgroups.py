import math

import pytest

from zetafem.core import cgroups

GIB = 2**30


@pytest.fixture
def machine(tmp_path):
    """Writes a process's cgroup and mountinfo files, and the files of its groups."""

    def build(membership, mounts, files):
        (tmp_path / "cgroup").write_text(membership)
        (tmp_path / "mountinfo").write_text(
            "".join(
                f"30 24 0:26 {root} {tmp_path / folder} rw shared:4 - {kind} cgroup rw,{options}\n"
                for root, folder, kind, options in mounts
            )
        )
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")
        return tmp_path

    return build


def test_the_fullest_group_above_a_nested_job_sets_the_limit(machine):
    files = {
        "sys/slurm/memory.max": 100 * GIB,
        "sys/slurm/job/memory.max": 8 * GIB,
        "sys/slurm/job/memory.current": 5 * GIB,
        "sys/slurm/job/memory.stat": f"anon {3 * GIB}\ninactive_file {GIB}\nactive_file {GIB}",
        "sys/slurm/job/cpu.max": "300000 100000",
        "sys/slurm/job/task/memory.max": "max",
        "sys/slurm/job/task/cpu.max": "max 100000",
    }
    process = machine("0::/slurm/job/task\n", [("/", "sys", "cgroup2", "nsdelegate")], files)
    assert cgroups.memory_left(process) == 5 * GIB
    assert cgroups.core_quota(process) == 3


def test_version_1_keeps_each_controller_in_its_own_tree(machine):
    files = {
        "memory/pbs/memory.limit_in_bytes": 4 * GIB,
        "memory/pbs/memory.usage_in_bytes": GIB,
        "memory/pbs/7/memory.limit_in_bytes": 2**63 - 4096,
        "cpu/cpu.cfs_quota_us": -1,
        "cpu/cpu.cfs_period_us": 100000,
        "cpu/other/cpu.cfs_quota_us": 150000,
        "cpu/other/cpu.cfs_period_us": 100000,
    }
    mounts = [("/", "memory", "cgroup", "memory"), ("/", "cpu", "cgroup", "cpu,cpuacct")]
    process = machine("5:memory:/pbs/7\n3:cpu,cpuacct:/other\n0::/\n", mounts, files)
    assert cgroups.memory_left(process) == 3 * GIB
    assert cgroups.core_quota(process) == 1.5


def test_a_container_sees_its_own_group_at_the_top(machine):
    mounts = [("/docker/abc", "memory", "cgroup", "memory")]
    process = machine("5:memory:/docker/abc\n", mounts, {"memory/memory.limit_in_bytes": GIB})
    assert cgroups.memory_left(process) == GIB


def test_without_control_groups_there_is_no_limit(tmp_path):
    assert cgroups.memory_left(tmp_path) == cgroups.core_quota(tmp_path) == math.inf
