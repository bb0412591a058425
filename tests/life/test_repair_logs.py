"""What the rows of a repair log mean: zero counts, overhauls, removals, own spans, duplicates and spellings."""

import io
import re

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import relbook
from relbook import InputError, fleet
from relbook.events import EventLog
from relbook.events.duplicates import are_duplicates
from relbook.growth import FailureLog

LIVES = [[374, 389, 562, 805, 915], [419, 480, 716, 745, 884], [687, 714, 768, 808, 1000]]
THREE_MACHINES = pd.DataFrame({"system": np.repeat(["A", "B", "C"], 5), "time": np.ravel(LIVES)})
FIRST_DAY = pd.Timestamp("2020-01-01")


def frame(text):
    return pd.read_csv(io.StringIO(text.replace("|", "\n")))


def ask(table, notebook="fleet_repairs", **parameters):
    return relbook.answer(notebook, data=frame(table) if isinstance(table, str) else table, **parameters)


def mentions(word, warnings):
    return [warning for warning in warnings if word in warning]


def last_fix(message):
    return yaml.safe_load(re.findall(r"`([^`]+)`", str(message))[-1])


def simulate(rng, machines, repairs, beta=1.0, spread=0.0, repeats=0.0):
    """A log to age 1,000, in which the average machine expects `repairs`, of which a fraction are `repeats`."""
    rates = np.full(machines, repairs * (1 - repeats))
    if spread:
        rates *= rng.gamma(spread**-2, spread**2, machines)
    systems = np.arange(machines).repeat(rng.poisson(rates))
    sizes = rng.geometric(1 - repeats, len(systems))
    ages = (999 * rng.random(len(systems)) ** (1 / beta)).repeat(sizes)
    return pd.DataFrame({"system": systems.repeat(sizes), "time": ages + rng.random(len(ages))})


@pytest.mark.parametrize(
    ("table", "parameters", "expected"),
    [
        ("system,time,count,event|A,30,1,failure|A,90,0,end|B,90,0,end", {}, (2, 1, 180)),
        ("system,time,count|A,1,0|A,2,3|A,3,0|B,1,0|B,2,0|B,3,0", {}, (2, 3, 6)),
        ("gap,count|10,1|10,0|10,2|10,0", {}, (1, 3, 40)),
        ("system,time,count|A,5,0|A,20,1|A,30,0|A,99,0", {"start_time": 10, "end_time": 50}, (1, 1, 40)),
        ("time,event,count|100,F,2|250,S,3|400,F,1|500,S,0", {}, (6, 3, 1350)),
        ("system,time,event,count|A,10,F,1|A,50,S,4|A,90,S,0", {}, (4, 1, 200)),
        ("system,time,event|A,10,failure|A,20,removed|B,30,failure|C,70,failure", {}, (3, 3, 160)),
        ("system,time,event|A,10,failure|A,20,removed|A,30,failure", {"end_time": 50}, (1, 2, 50)),
        ("system,time|A,10|A,10|A,30|A,70|B,5|B,25|C,9", {"spans": "own"}, (3, 3, 80)),
        ("system,time,event|A,0,start|A,10,failure|A,50,end|B,5,overhaul|B,25,failure", {"spans": "own"}, (2, 2, 70)),
        ("system,gap|A,0|A,10|B,5|B,30", {"spans": "own"}, (2, 3, 45)),
    ],
)
def test_machines_failures_and_exposure(table, parameters, expected):
    results = ask(table, **parameters).results
    assert (results["systems"], results["failures"], results["exposure"]) == expected
    growth = ask(table, "growth_continuous", **parameters).results
    assert (growth["failures"], growth["total_time"]) == expected[1:]


@pytest.mark.parametrize("clock", ["time", "gap", "date"])
def test_an_overhaul_restarts_the_age_of_one_real_machine(clock):
    rows = []
    for cycle, ages in enumerate(LIVES):
        rows += [(1000 * cycle + age, "failure") for age in ages] + [(1000 * cycle + 1000, "overhaul")]
    table = pd.DataFrame([*rows, (3200, "end")], columns=["time", "event"])
    parameters = {"time_unit": "days", "horizon": 300, "ages": [500, 1000]}
    if clock == "gap":
        table = table.assign(gap=np.diff(table.pop("time"), prepend=0))
    if clock == "date":
        table = table.assign(date=FIRST_DAY + pd.to_timedelta(table.pop("time"), "D"))
        parameters["start_date"] = "2020-01-01"
    results = ask(table, **parameters).results
    beta = results["power_law"]["beta"]
    ends = np.array([1000, 1000, 1000, 200])
    scale = 15 / (ends**beta).sum()
    score = 15 / beta + np.log(LIVES).sum() - scale * ends**beta @ np.log(ends)
    assert score == pytest.approx(0, abs=0.01)
    assert (results["systems"], results["exposure"]) == (1, 3200)
    assert results["mean_repairs"] == pytest.approx([4 / 3, 5])
    assert results["forecast"]["failures"] == pytest.approx(scale * (500**beta - 200**beta))
    assert ask(table, "growth_continuous", start_date=parameters.get("start_date"), time_unit="days").results[
        "total_time"
    ] == pytest.approx(3200)


def test_an_overhaul_before_the_log_sets_the_age():
    log = EventLog.from_table(frame("time,event|80,overhaul|150,failure"), start_time=100, end_time=200)
    assert (log.cycles.youngest, log.cycles.ages.tolist(), log.cycles.oldest) == (20, [70], 120)


def test_a_meter_that_is_reset_at_an_overhaul_is_refused():
    with pytest.raises(InputError, match=r"row 4.*reset"):
        ask("time,event|800,failure|1000,overhaul|400,failure|1000,end")
    assert ask("time,event|1000,overhaul|400,failure|1500,end").results["exposure"] == 1500


def test_a_removed_machine_is_left_out_of_the_forecast():
    table = "system,time,event|A,30,failure|A,100,{}|B,60,failure|B,100,{}"
    both = ask(table.format("end", "end"), horizon=50).results["forecast"]["failures"]
    one = ask(table.format("end", "removed"), horizon=50).results["forecast"]["failures"]
    neither = ask(table.format("removed", "removed"), horizon=50).results["forecast"]["failures"]
    assert [both, one, neither] == pytest.approx([1, 0.5, 0])


def test_a_failure_at_an_unknown_time_is_refused_with_a_fix():
    table = "time,event|30,failure|40,failed before"
    with pytest.raises(InputError, match="row 3") as refusal:
        ask(table)
    assert ask(table, **last_fix(refusal.value)).results["failures"] == 2
    with pytest.raises(InputError, match="unknown earlier time"):
        EventLog.from_table(frame(table))


def test_a_typing_error_among_known_events_is_refused():
    with pytest.raises(InputError, match="falure"):
        FailureLog.from_table(frame("time,event|10,failure|20,falure|30,failure|90,end"))


@pytest.mark.parametrize(
    ("names", "alike"),
    [
        (["P-1", "P1"], True),
        (["P1", "p 01"], True),
        (["Pump A", "PUMP_A"], True),
        (["P-1", "P-11"], False),
        (["P1-1", "P11"], False),
        (["P10", "P100"], False),
        (["P101", "P11"], False),
        (["1", "-1 A"], False),
    ],
)
def test_two_spellings_of_a_name(names, alike):
    log = EventLog.from_table(pd.DataFrame({"system": names, "time": [1, 2]}), end_time=3)
    assert bool(mentions("spellings", log.warnings)) == alike


@pytest.mark.parametrize("order", [None, "time", ["system", "time"]])
def test_overlapping_exports_give_a_warning_with_a_fix(order):
    table = pd.concat([THREE_MACHINES, THREE_MACHINES.iloc[5:10] if order != "time" else THREE_MACHINES])
    if order:
        table = table.sort_values(order)
    (warning,) = mentions("duplicate", ask(table.reset_index(drop=True), end_time=1000).warnings)
    assert ask(table.reset_index(drop=True), end_time=1000, **last_fix(warning)).results["failures"] == 15
    kept = ask(table.reset_index(drop=True), end_time=1000, duplicates="keep")
    assert (kept.results["failures"], mentions("duplicate", kept.warnings)) == (len(table), [])


def test_the_number_of_an_order_tells_a_duplicate_from_a_tie():
    table = "WO,time|11,5|22,20|31,27|{},27|47,39|52,41|66,55"
    assert mentions("duplicate", ask(table.format(31)).warnings)
    assert not mentions("duplicate", ask(table.format(32)).warnings)
    assert ask(table.format(32), duplicates="drop").results["failures"] == 7


def test_ties_in_coarse_times_are_not_duplicates():
    rng = np.random.default_rng(1)
    alarms = 0
    for trial in range(60):
        table = simulate(rng, 5, 20, beta=rng.choice([1, 3]), spread=0.5, repeats=rng.choice([0, 0.4]))
        table["time"] = np.ceil(table["time"] / rng.choice([5, 30, 100]))
        if trial % 2:
            table = table.sort_values("time")
        repeats = table.duplicated().to_numpy()
        if repeats.any():
            alarms += are_duplicates(*table.to_numpy().T, repeats, table.duplicated(keep=False).to_numpy())
    assert alarms <= 1


def test_machines_that_come_and_go_are_noticed_and_the_fix_works():
    days = np.concatenate([first + 20 * np.arange(30) for first in (5, 900, 2000)])
    table = pd.DataFrame({"system": np.repeat(["A", "B", "C"], 30), "date": FIRST_DAY + pd.to_timedelta(days, "D")})
    with pytest.raises(InputError, match="start_date") as refusal:
        ask(table)
    (warning,) = mentions("spans", ask(table, start_date="2020-01-01").warnings)
    assert not mentions("spans", ask(table, start_date="2020-01-01", spans="common").warnings)
    for message in (refusal.value, warning):
        answer = ask(table, time_unit="days", **last_fix(message))
        assert answer.results["mtbf"] == pytest.approx(20)
        assert "since a machine's first row" in answer.text


def test_honest_fleets_give_no_warning_of_silences():
    rng = np.random.default_rng(2)
    alarms = 0
    for kind in [{}, {"beta": 4}, {"beta": 0.3}, {"spread": 1}, {"repeats": 0.5}]:
        for machines, repairs in [(3, 15), (10, 4), (40, 8)] * 8:
            log = EventLog.from_table(simulate(rng, machines, repairs, **kind), end_time=1000)
            alarms += len(mentions("silence", log.warnings))
    assert alarms <= 1


@pytest.mark.parametrize("stops_at_failure", [False, True])
def test_own_spans_show_no_false_trend_and_the_bounds_cover_the_mtbf(stops_at_failure):
    rng = np.random.default_rng(3)
    trends = 0
    covered = 0
    for _ in range(40):
        table = simulate(rng, 30, 5)
        if stops_at_failure:
            hours = rng.exponential(200, (30, 5)).cumsum(axis=1)
            table = pd.DataFrame({"system": np.arange(30).repeat(5), "time": hours.ravel()})
        table["time"] = FIRST_DAY + pd.to_timedelta(table["time"], "h")
        log = EventLog.from_table(table, spans="own")
        estimate = fleet.average_mtbf(log)
        trends += fleet.fit_power_law(log).direction != 0
        covered += estimate.lower <= 200 <= estimate.upper
    assert trends <= 8
    assert covered >= 33


def test_the_mtbf_has_the_chi_squared_bounds():
    answer = ask(THREE_MACHINES, end_time=1000)
    bounds = [answer.results[name] for name in ("mtbf_lower", "mtbf", "mtbf_upper")]
    assert bounds == pytest.approx([6000 / stats.chi2.ppf(0.95, 32), 200, 6000 / stats.chi2.ppf(0.05, 30)])
    assert "average over the record" in answer.text
    results = ask("time,event|500,end").results
    assert (results["mtbf"], results["mtbf_upper"]) == (None, None)
    assert results["mtbf_lower"] == pytest.approx(500 / -np.log(0.05))


@pytest.mark.parametrize("kind", [{}, {"spread": 0.7}, {"repeats": 0.4}])
def test_the_bounds_on_the_mtbf_cover_it(kind):
    rng = np.random.default_rng(4)
    ends = dict.fromkeys(map(str, range(12)), 1000)
    covered = 0
    for _ in range(100):
        estimate = fleet.average_mtbf(EventLog.from_table(simulate(rng, 12, 10, **kind), end_time=ends))
        covered += estimate.lower <= 100 <= estimate.upper
    assert 84 <= covered <= 98


@pytest.mark.parametrize(("header", "currency"), [("Cost (EUR)", "EUR"), ("Cost [k$]", "k$"), ("Cost (est.)", None)])
def test_the_currency_comes_from_the_header(header, currency):
    answer = ask(THREE_MACHINES.assign(**{header: 100}), end_time=1000, overhaul_cost=500)
    assert answer.results["currency"] == currency
    assert (f" {currency} per hour" in answer.text) == bool(currency)
