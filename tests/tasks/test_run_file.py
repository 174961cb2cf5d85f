import numpy as np
import pytest

from irmodels.errors import BadInput
from tasks.run_file.loading import load_run_file, parse_overrides

GOOD = """\
as_of: 2024-12-30
simulation:
  paths: 500
  horizon: 2Y
currencies:
  USD:
    history:
      path: data/usd.csv
      kind: par
    model: {name: exp_ou}
"""


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides):
        (tmp_path / "run.yaml").write_bytes(text.encode() if isinstance(text, str) else text)
        return load_run_file(str(tmp_path / "run.yaml"), parse_overrides(overrides))

    return load


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("paths:", "path:", "line 3: simulation.path: unknown key. Did you mean 'paths'"),
        ("currencies", "curencies", "line 5: curencies: unknown key. Did you mean 'currencies'"),
        ("exp_ou}", "exp_ou, callibration: width}", "line 10: .*Did you mean 'calibration'"),
        ("exp_ou}", "exp_ou, mean: forward}", "line 10: .*Choose ratio, width or mean_quantile"),
        ("exp_ou}", "exp_ou, shift: big}", "line 10: .*'big' will not do. It should be 'auto', or be a valid number"),
        (
            "exp_ou}",
            "hull_white, kappa: 0.03}",
            "line 10: .*kappa: unknown key. It belongs under 'parameters', .* 'fixed'",
        ),
        ("exp_ou}", "pca_ou, factors: 1,000}", "line 10: .*without commas"),
        ("as_of", "start", "line 1: start: unknown key. It belongs under each currency's history"),
        ("exp_ou", "expou", "line 10: .*Did you mean 'exp_ou'"),
        ("      kind: par\n", "", r"line 7: .*'kind' \(zero, par, swap or discount\) is missing"),
        ("kind: par", "kind: yield", "line 9: .*'zero', 'par', 'swap' or 'discount'"),
        ("500", "-1", "line 3: simulation.paths: '-1' will not do. It should be greater than 0"),
        ("500", "true", "line 3: simulation.paths"),
        ("2Y", "2 fortnights", "line 4: .*not a period"),
        ("2Y", "2Y\n  step: 0.00001Y", "line 5: .*more than 20,000 times"),
        ("2Y", "2Y\n  times: [1Y]", "line 5: .*either times, or horizon and step"),
        ("12-30", "13-30", "line 1: as_of: .*a date such as"),
        ("2024-12-30", "20241230", "line 1: as_of: 20241230 is no date"),
        ("  paths", "\tpaths", "line 3: .*not tabs"),
        ("  horizon: 2Y", "  paths: 2", "line 4: .*duplicate key"),
        ("exp_ou}", "exp_ou", "line 11: .*starts on line 10"),
        ("data/usd.csv", '"C:\\data\\usd.csv"', "line 8: .*forward slashes"),
        ("    model", "    curve: {flat: 3}\n    model", "line 10: .*write 0.03 for 3%"),
        ("as_of: ", "as_of:\N{NO-BREAK SPACE}", "Line 1 has a no-break space"),
        (GOOD, f"```yaml\n{GOOD}```", "line 1: .*Remove the ``` lines"),
        (GOOD, "just words", "is no run file"),
    ],
)
def test_a_slip_gets_its_line_and_fix(load, old, new, message):
    with pytest.raises(BadInput, match=message):
        load(GOOD.replace(old, new))


def nested_aliases(wrap):
    """Twelve values, each of which holds the one before nine times."""
    return ["&a0 [x]", *(f"&a{n} " + wrap.replace("@", ", ".join([f"*a{n - 1}"] * 9)) for n in range(1, 12))]


EXPANDING = {
    "lists": f"[{', '.join(nested_aliases('[@]'))}]",
    "pairs": f"!!pairs [k: {', k: '.join(nested_aliases('[@]'))}]",
    "pairs within": f"[{', '.join(nested_aliases('!!pairs [k: [@]]'))}]",
    "ordered maps": f"[{', '.join(nested_aliases('!!omap [k: [@]]'))}]",
    "keys": f"[{', '.join(nested_aliases('{? [@] : 1}'))}]",
    "a long text": f"[&a {'x' * 20_000}{', *a' * 2000}]",
    "itself": "&a [*a]",
    "itself merged": "&a {<<: *a}",
}


@pytest.mark.parametrize("kind", EXPANDING)
def test_aliases_that_expand_without_end_are_refused(load, kind):
    for text, overrides in [(f"{GOOD}as_of2: {EXPANDING[kind]}", []), (GOOD, [f"as_of={EXPANDING[kind]}"])]:
        with pytest.raises(BadInput, match="expands to more values"):
            load(text, *overrides)


@pytest.mark.parametrize(
    "value", ["!!bool maybe", "!!int ''", "!!omap [a: 1, a: 2]", pytest.param("0x" + "f" * 4000, id="long number")]
)
def test_a_value_that_yaml_cannot_build_is_bad_input(load, value):
    with pytest.raises(BadInput, match="^run.yaml"):
        load(GOOD.replace("500", value))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_run_file_saved_on_windows(load, tmp_path, encoding):
    text = ("# Zinsen für USD\n" + GOOD).replace("data/", "data\\").replace("\n", "\r\n")
    assert load(text.encode(encoding)).currencies["USD"].history.path == [str(tmp_path / "data/usd.csv")]


def test_overrides_reach_any_key_and_are_checked_like_the_file(load):
    run = load(GOOD, "currencies.USD.adjust.floor=1e-3", "simulation.tenors=[10Y, 3M]", "as_of=null")
    assert (run.currencies["USD"].adjust.floor, run.simulation.tenors, run.as_of) == (0.001, [0.25, 10], None)
    for override, message in [
        ("simulation.sed=2", "--set: simulation.sed: unknown key. Did you mean 'seed'"),
        ("currencies.USB.adjust.floor=0", "Did you mean 'USD'"),
        ("simulation.paths", "dotted.key=value"),
    ]:
        with pytest.raises(BadInput, match=message):
            load(GOOD, override)


def test_an_override_leaves_an_aliased_twin_alone(load):
    run = load(GOOD.replace("  USD:", "  USD: &same") + "  CAD: *same\n", "currencies.CAD.history.kind=zero")
    assert [currency.history.kind for currency in run.currencies.values()] == ["par", "zero"]


def test_month_k_is_exactly_k_twelfths_and_an_uneven_horizon_is_reached(load):
    assert np.array_equal(load(GOOD, "simulation.horizon=30Y").simulation.grid, np.arange(361) / 12)
    assert load(GOOD, "simulation.step=9M").simulation.grid.tolist() == [0, 0.75, 1.5, 2]
