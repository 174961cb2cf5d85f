import json
import socket

import pytest

from irmodels.errors import BadInput
from storage.io.locations import DiskLocation, Location
from storage.store import lock
from storage.store.lock import Lock


@pytest.fixture
def new_lock(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.02)

    def new_lock(host=None):
        with monkeypatch.context() as patch:
            if host:
                patch.setattr(socket, "gethostname", lambda: host)
            return Lock(Location.at(tmp_path), Location.at(tmp_path))

    return new_lock


@pytest.mark.parametrize("host", [None, "another-host"])
def test_a_second_run_is_refused_until_the_first_ends(new_lock, tmp_path, host):
    with new_lock(host).held(), pytest.raises(BadInput, match="being written by another run"), new_lock().held():
        pass
    with new_lock().held():
        assert [file.name for file in tmp_path.iterdir() if file.name.isdigit()] == ["1"]


def test_a_live_lock_holds_against_another_host_of_the_same_name(new_lock, monkeypatch):
    with new_lock().held():
        monkeypatch.setattr(lock, "_boot_id", lambda: "another machine's")
        monkeypatch.setattr(lock, "_is_running", lambda *_: False)  # as that machine's processes would have it
        with pytest.raises(BadInput, match="being written by another run"), new_lock().held():
            pass


@pytest.mark.parametrize("dead", [{"started": 0}, {"host": "another-host"}])
def test_a_dead_runs_lock_blocks_nobody(new_lock, tmp_path, monkeypatch, dead):
    monkeypatch.setattr(lock, "PATIENCE_SECONDS", 0.1)
    with new_lock().held():
        left_behind = json.loads((tmp_path / "1").read_text()) | dead
    (tmp_path / "1").write_text(json.dumps(left_behind))
    with new_lock().held():
        assert not (tmp_path / "1").exists()


def test_a_run_learns_that_it_was_taken_for_dead_even_from_a_stale_listing(new_lock, tmp_path, monkeypatch):
    with new_lock().held() as ticket:
        monkeypatch.setattr(DiskLocation, "children", lambda _: ["1"])
        assert ticket.is_valid()
        (tmp_path / "2").write_text('{"token": "another run"}')
        assert not ticket.is_valid()
    assert (tmp_path / "2").exists()
