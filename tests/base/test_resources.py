"""The memory that is free, and jobs on a cluster."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from skfcprog._utils import memory
from skfcprog._utils.linear_algebra import one_thread
from skfcprog._utils.parallel import Workers

VERSIONS = [
    ("0::/jobs/ours", "", "memory.max", "anon", "max"),
    ("3:cpu:/\n4:memory:/jobs/ours", "memory", "memory.limit_in_bytes", "total_rss", 2**63),
]


@pytest.mark.parametrize("limited", ["", "jobs", "jobs/ours"])
@pytest.mark.parametrize(("membership", "root", "limit_file", "label", "no_limit"), VERSIONS)
def test_the_limit_of_any_control_group_above_counts(
    tmp_path, monkeypatch, membership, root, limit_file, label, no_limit, limited
):
    (tmp_path / root / "jobs/ours").mkdir(parents=True)
    for group in ("", "jobs", "jobs/ours"):
        folder = tmp_path / root / group
        (folder / limit_file).write_text(f"{5000 if group == limited else no_limit}\n")
        (folder / "memory.stat").write_text(f"file 3000\n{label} 1000\n")
    (tmp_path / "cgroup").write_text(membership)
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    assert memory.free_bytes() == 4000


def test_any_thread_can_limit_blas_under_a_limit_of_the_main_one():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as pool:
        before = counts()
        assert pool.submit(one_thread()(counts)).result() <= {1}
        assert counts() == before


def test_a_cluster_gets_no_argument_that_it_could_take_for_a_task():
    """Dask 2024.8 calls the first item of a tuple if it can."""
    pytest.importorskip("distributed")

    class OldClient(ThreadPoolExecutor):
        def submit(self, job, *arguments, pure):
            called = [a[0](*a[1:]) if isinstance(a, tuple) else a for a in arguments]
            return super().submit(job, *called)

    with OldClient(1) as client:
        jobs = [lambda: 1, lambda: int("one")]
        sound, faulty = Workers(client=client).run(jobs, "", (ValueError, MemoryError))
    assert (sound, type(faulty)) == (1, ValueError)
