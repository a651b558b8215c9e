import pytest

from pricecube.store import reading
from pricecube.store.location import files_at
from tests.runner.harness import write_cube


def test_only_a_quick_look_at_a_large_cube_settles_for_its_last_write(store, expected, monkeypatch):
    write_cube(files_at(store), expected.assign(status=expected.status.copy(data=0 * expected.status.values)))
    assert reading.open_tiled(store, quickly=True).dataset().status.equals(expected.status)
    monkeypatch.setattr(reading, "_QUICK_TO_DERIVE", 4)
    assert reading.open_tiled(store).dataset().status.equals(expected.status)
    with pytest.warns(UserWarning, match="as last written"):
        assert not reading.open_tiled(store, quickly=True).dataset().status.any()
