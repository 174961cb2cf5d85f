"""Small outputs of several days, with exposure beside them."""

from tests.books import swap, table
from tests.cubes import risk_neutral
from tests.support import command, run_directly, write_run_file

QUICK = ("--direct", "--workers", "0")


def day_settings(as_of="2025-01-15", rate=0.02, sigma=0.01, **simulation):
    simulation = {"paths": 512, "horizon": "2Y", "step": "6M", "tenors": ["6M", "1Y", "2Y"], **simulation}
    settings = risk_neutral(sigma=sigma, **simulation) | {"as_of": as_of}
    settings["currencies"]["EUR"]["curve"] = {"flat": rate}
    return settings


def make_day(folder, out, overwrite=False, previous=None, **settings):
    return run_directly(folder, day_settings(**settings), out=out, overwrite=overwrite, previous=previous)


def write_book(path, **terms):
    table(swap("A", maturity="2Y", **terms), swap("007", maturity="2Y", side="receiver")).to_csv(path, index=False)
    return path


def expose(cube, trades, out, *options):
    return command("exposure", cube, trades, "--out", out, *options, *QUICK)


def run_command(folder, out, *options, **settings):
    return command("run", write_run_file(folder, day_settings(**settings)), "--out", out, *options, *QUICK)
