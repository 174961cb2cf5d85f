from packaging.version import Version

from tests.lowest import lowest_versions
from tests.support import ROOT


def test_the_lowest_lock_holds_just_the_declared_lower_bounds():
    """Otherwise `make test-lowest` would vouch for versions that it did not try. `make lock` mends it."""
    lines = (ROOT / "requirements-lowest.lock").read_text().splitlines()
    locked = {tuple(line.partition(" ")[0].split("==")) for line in lines}
    declared = {(name, Version(version)) for name, version in lowest_versions().items()}
    assert {(name, Version(version)) for name, version in locked if name in lowest_versions()} == declared


def test_the_s3_extra_asks_for_a_client_with_conditional_writes():
    """s3fs does not. aiobotocore fixes the version of botocore, which has had IfNoneMatch since 1.35.2."""
    assert Version(lowest_versions().get("aiobotocore", "0")) >= Version("2.15")
