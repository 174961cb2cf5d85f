"""A run whose currencies are tied is told from one with the tie's first version, and no other run is."""

import pytest

from tests.plans import plan_of
from tests.support import small_run


@pytest.mark.parametrize(
    ("second_model", "with_first_tie", "is_tied"),
    [
        ("adaptive", "da17453d2d2eba7b2990223d", True),
        ({"name": "adaptive", "tied": False}, "6289f7f738c90ef870140f37", False),
        ({"name": "adaptive", "revision": 1}, "5d5613be85afc4df715e6f53", False),
        ("pca_ou", "0ee3d3425a47179c84341d05", False),
        (None, "ebf9ccc219fcb0e042aa161f", False),
    ],
)
def test_only_tied_runs_changed_their_fingerprint(tmp_path, second_model, with_first_tie, is_tied):
    settings = small_run(tmp_path, ("USD", "EUR") if second_model else ("USD",))
    for currency, model in zip(settings["currencies"].values(), ("adaptive", second_model), strict=False):
        currency["model"] = model
    assert (plan_of(tmp_path, settings).fingerprint != with_first_tie) == is_tied
