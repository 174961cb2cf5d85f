"""The watch on a cluster reads Dask's internals, and must outlive a change to them."""

from types import SimpleNamespace
from unittest import mock

import pytest

from tasks.runtime.watch import ClusterWatch


@pytest.mark.parametrize(
    "scheduler",
    [SimpleNamespace(), SimpleNamespace(ncores=lambda: [2, 2], identity=lambda: {"workers": {"first": {}}})],
    ids=["its methods are gone", "its answers have another form"],
)
def test_a_dask_with_other_internals_costs_one_warning(scheduler, monkeypatch):
    monkeypatch.delattr("distributed.client.ClosedClientError")
    client = SimpleNamespace(scheduler=scheduler, sync=lambda method, **_: method())
    slow_task = mock.Mock(**{"exception.side_effect": [TimeoutError, TimeoutError, None], "result.return_value": 7})
    warnings = []
    watch = ClusterWatch(client, "The cluster", warnings.append)
    with watch.explaining_errors():
        assert (watch.threads(), watch.result(slow_task)) == (1, 7)
    [warning] = warnings
    assert "This version of Dask" in warning
