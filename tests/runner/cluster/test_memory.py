import pytest

from pricecube.cluster import memory


@pytest.mark.parametrize(
    ("line", "root", "limit", "unlimited", "statistic"),
    [
        ("0::/job/step", ".", "memory.max", "max", "anon"),
        ("4:memory:/job/step", "memory", "memory.limit_in_bytes", 2**63 - 4096, "total_rss"),
    ],
)
def test_the_limit_of_a_group_above_the_process_counts(
    tmp_path, monkeypatch, line, root, limit, unlimited, statistic
):
    (tmp_path / "cgroup").write_text(f"3:cpuset:/\n{line}\n")
    for group, size in (("job", 5000), ("job/step", unlimited)):
        (folder := tmp_path / root / group).mkdir(parents=True)
        (folder / limit).write_text(f"{size}\n")
        (folder / "memory.stat").write_text(f"file 3000\n{statistic} 1000\n")
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert min(memory.free_memory().values()) == 4000


def test_a_system_without_control_groups_has_the_machines_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "absent")
    (free,) = memory.free_memory().values()
    assert free > 2**20
