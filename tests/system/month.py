"""`python -m tests.system.month` replays 20 business days through the real deployment, with a fault on many of them.

It needs the publishers' files in ../shared. test_evenings.py replays a few days of made-up data in the same way.
"""

import os
import shutil
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from storage.store.verify import find_faults
from tasks.exposure.step import compute_exposure
from tests.books import swap, table
from tests.support import ROOT, Finished, run_directly
from tests.system.deployment import Deployed, deployed
from tests.system.feeds import Feed, real_feeds
from tests.system.services import ratecube, wait_until
from tests.system.webhook import webhook

THANKSGIVING = pd.Timestamp("2024-11-28")
PATIENCE_SECONDS = 900
BOOK_OPTIONS = {"quantile": 0.99, "date_format": "%d/%m/%Y", "columns": ["Deal Ref=id"], "integration": "interval_end"}

# Python imports this as it starts. It lets a run write two chunks, and then the disk is full.
_FULL_DISK = """
import errno, itertools, os, sys

chunks = itertools.count(1)

def refuse_chunks(event, arguments):
    if event == "open" and "/.ratecube/work/" in str(arguments[0]) and arguments[2] & os.O_CREAT and next(chunks) > 2:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

sys.addaudithook(refuse_chunks)
"""


def run_settings(feeds):
    """A small run, in which EUR's curve comes a day late, as the ECB's does."""
    currencies = {
        name: {"history": {"path": f"{name}/*.csv", "kind": feed.kind, "start": "2021-06-01"}, "model": "pca_ou"}
        for name, feed in feeds.items()
    }
    currencies["EUR"]["history"]["publication_lag"] = 1
    simulation = {"paths": 512, "horizon": "2Y", "step": "3M", "tenors": ["1Y", "2Y", "5Y", "10Y"], "chunk_paths": 128}
    return {"simulation": simulation, "backtest": False, "currencies": currencies}


@dataclass
class Desk:
    """A deployment with its feeds, its book, and the messages that its owner has received.

    Each method whose name speaks of an evening plays one day, and asserts how it must end.
    """

    server: Deployed
    feeds: dict[str, Feed]
    messages: list[str]

    @property
    def book(self):
        return {name: str(self.server.folder / f"{name}.csv") for name in ("trades", "netting")}

    def ordinary_evening(self, day):
        self.publish(day)
        run_id = self.start_evening(day)
        self.require_state(run_id, "Completed")
        assert "changes" in {artifact["key"] for artifact in self.server.of_run("artifacts", run_id)}

    def evening_with_a_reboot(self, day):
        """The machine is down for half an hour. Returns the killed run's id, for `require_resumed`."""
        self.publish(day)
        run_id = self.start_evening(day)
        wait_until(lambda: any((self.output(day) / ".ratecube/claims").glob("[0-9]")), PATIENCE_SECONDS)
        self.server.kill()
        assert not (self.output(day) / "summary.json").exists()
        self.server.let_time_pass(minutes=30)
        self.server.start()
        return run_id

    def require_resumed(self, run_id):
        self.require_message("Lost", run_id, "no sign of life")
        self.require_state(run_id, "Completed", attempt=2)

    def evening_with_a_late_feed(self, day):
        self.publish(day, absent="USD")
        days_ago = (datetime.now(UTC).date() - day.date()).days
        run_id = self.start_evening(day, wait_until=f"23:00+{days_ago + 1}")
        self.require_message("Waiting", run_id, f"USD: there are no data for as_of {day.date()}")
        self.publish(day)
        self.require_state(run_id, "Completed")

    def evening_without_a_feed(self, day):
        self.publish(day, absent="USD")
        run_id = self.start_evening(day)
        self.require_message("Failed", run_id, f"USD: there are no data for as_of {day.date()}")
        assert not self.output(day).exists()

    def evening_with_a_corrected_feed(self, day):
        self.publish(day, wrong="USD")
        self.require_state(self.start_evening(day), "Completed")
        self.publish(day)
        rerun = {"as_of": str(day.date()), "out": str(self.output(day)), "overwrite": True, "workers": 0}
        self.require_state(self.server.submit("ad-hoc", parameters=rerun), "Completed")

    def evening_of_a_holiday(self, day):
        self.ordinary_evening(day)
        warnings = Finished(self.output(day)).summary["warnings"]
        assert any(warning.startswith("USD: its market is closed") for warning in warnings)

    def evening_with_a_full_disk(self, day):
        fault_folder = self.server.folder / "full-disk"
        fault_folder.mkdir(exist_ok=True)
        (fault_folder / "sitecustomize.py").write_text(_FULL_DISK)
        search_path = os.pathsep.join(filter(None, [str(fault_folder), self.server.env.get("PYTHONPATH")]))
        self.publish(day)
        run_id = self.start_evening(day, job_variables={"env": {"PYTHONPATH": search_path}})
        self.require_message("Failed", run_id, "No space left on device")
        assert not (self.output(day) / "scenarios.zarr/zarr.json").exists()

    def evening_with_a_damaged_kernel_cache(self, day):
        self.damage_kernel_cache()
        self.ordinary_evening(day)

    def missed_evening(self, day):
        self.publish(day)

    def damage_kernel_cache(self):
        """Leave some files empty and some with a hole, as a power cut does."""
        indices = sorted((self.server.folder / "kernels").rglob("*.nbi"))
        assert indices
        for index in indices[::4]:
            index.write_bytes(b"")
        for kernel in sorted((self.server.folder / "kernels").rglob("*.nbc"))[1::4]:
            with kernel.open("r+b") as stream:
                stream.seek(1024)
                stream.write(bytes(1024))

    def fill(self, first_day, last_day):
        """Run `ratecube fill`, and return the days that it filled."""
        ended = ratecube("fill", first_day.date(), "--until", last_day.date(), env=self.server.env)
        assert ended.returncode == 0, ended.stdout + ended.stderr
        return [pd.Timestamp(line[:10]) for line in ended.stdout.splitlines() if line.endswith("is filled.")]

    def require_consistent(self, day):
        """The day's cube must be whole and equal an undisturbed run's, and its exposure must be that cube's."""
        output = self.output(day)
        assert not find_faults(str(output)).faults
        assert Finished(output).summary["as_of"] == str(day.date())

        rates = Finished(output).cube.zero_rate.values
        last_euro_days = (day - pd.offsets.BDay(), day)  # a run that was made later had that day's own EUR curve
        assert any(np.array_equal(rates, self._undisturbed_rates(day, last)) for last in last_euro_days)

        stored = pd.read_csv(output / "exposure/netting_sets.csv")
        expected = compute_exposure(output, **self.book, **BOOK_OPTIONS).netting_sets
        np.testing.assert_allclose(stored[["peak_pfe", "epe"]], expected[["peak_pfe", "epe"]], rtol=1e-12)

    def publish(self, day, absent=None, wrong=None):
        """Bring the feeds to their state on the evening of `day`, unless one's row is `absent` or `wrong`."""
        shutil.copy(self.book["trades"], self.server.folder / f"trades-{day.date()}.csv")
        for name, feed in self.feeds.items():
            last_day = day - pd.offsets.BDay() if name in ("EUR", absent) else day
            feed.publish(self.server.folder / name, last_day, is_wrong=name == wrong)

    def start_evening(self, day, job_variables=None, **parameters):
        """Create the run that the schedule would create for that day."""
        evening = (day + pd.Timedelta(hours=18, minutes=30)).tz_localize("America/New_York")
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": evening.isoformat()}}
        return self.server.submit("end-of-day", state=state, parameters=parameters, job_variables=job_variables or {})

    def output(self, day):
        return self.server.folder / "out" / str(day.date())

    def require_state(self, run_id, name, attempt=1):
        state = self.server.ended(run_id, attempt)["state"]
        assert state["name"] == name, state["message"]

    def require_message(self, headline, run_id, words):
        def messages():
            return [text for text in self.messages if text.startswith(f"{headline}: ") and run_id in text]

        message, *repeats = wait_until(messages, PATIENCE_SECONDS, pause=0.2)
        assert words in message and not repeats, [message, *repeats]

    def _undisturbed_rates(self, day, last_euro_day):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            self.feeds["USD"].publish(folder / "USD", day)
            self.feeds["EUR"].publish(folder / "EUR", last_euro_day)
            return run_directly(folder, run_settings(self.feeds), as_of=day.date()).cube.zero_rate.values


def _copy_kernel_cache(target):
    """Start a cache that may be damaged from the kernels that the checkout has compiled, which only saves time."""
    from numba.core.caching import UserProvidedCacheLocator

    for file in (ROOT / "irmodels").rglob("__pycache__/*.nb[ic]"):
        subfolder = target / UserProvidedCacheLocator.get_suitable_cache_subpath(str(file.parent))
        subfolder.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, subfolder)


@contextmanager
def open_desk(folder, feeds, *alert_options):
    """Start a server and a worker, deploy, and set up the alerts, all as the operations page says."""
    book = table(swap("A", maturity="05/11/2026"), swap("B", maturity="06/10/2026", currency="USD"))
    book.assign(start="03/02/2025").rename(columns={"id": "Deal Ref"}).to_csv(folder / "trades.csv", index=False)
    (folder / "netting.csv").write_text("netting_set,threshold,margin_period\nA,0,2W\nB")
    _copy_kernel_cache(folder / "kernels")
    variables = {
        "RATECUBE_TRADES": str(folder / "trades-{as_of}.csv"),
        "RATECUBE_NETTING": str(folder / "netting.csv"),
        "NUMBA_CACHE_DIR": str(folder / "kernels"),
        "PREFECT_FLOWS_HEARTBEAT_FREQUENCY": "30",
    }
    with webhook() as (url, messages), deployed(folder, run_settings(feeds), **variables) as server:
        shipped_parameters = server.deployment("end-of-day")["parameters"]
        server.change("end-of-day", parameters=shipped_parameters | BOOK_OPTIONS | {"workers": 0})
        ended = ratecube("alerts", url, *alert_options, env=server.env)
        assert ended.returncode == 0, ended.stderr
        yield Desk(server, feeds, messages)


def replay_month(desk):
    days = pd.bdate_range("2024-11-18", periods=20)
    plays = {
        "2024-11-19": desk.evening_with_a_late_feed,
        "2024-11-21": desk.evening_with_a_reboot,
        "2024-11-26": desk.evening_with_a_corrected_feed,
        "2024-11-28": desk.evening_of_a_holiday,
        "2024-12-02": desk.evening_with_a_full_disk,
        "2024-12-04": desk.evening_with_a_damaged_kernel_cache,
        "2024-12-06": desk.evening_without_a_feed,
        "2024-12-10": desk.missed_evening,
    }
    lost_runs = []
    for day in days:
        play = plays.get(str(day.date()), desk.ordinary_evening)
        print(day.date(), play.__name__.replace("_", " "), flush=True)
        if run_id := play(day):
            lost_runs.append(run_id)
    for run_id in lost_runs:
        desk.require_resumed(run_id)

    filled_days = [str(day.date()) for day in desk.fill(days[0], days[-1])]
    assert filled_days == ["2024-12-02", "2024-12-06", "2024-12-10"], filled_days
    for day in days:
        desk.require_consistent(day)

    headlines = [message.partition("\n")[0] for message in desk.messages[1:]]
    print("The messages were:", *headlines, sep="\n  ")
    assert sorted(headline.partition(":")[0] for headline in headlines) == ["Failed", "Failed", "Lost", "Waiting"]
    print(f"All {len(days)} days have the cube of an undisturbed run, and that cube's exposure.")


if __name__ == "__main__":
    workspace = Path(tempfile.mkdtemp(prefix="ratecube-month-"))
    print(f"Outputs and logs are in {workspace}")
    with open_desk(workspace, real_feeds()) as opened:
        replay_month(opened)
