"""Seeded property tests: the breaker against a model of its contract, and the percentiles."""

import itertools
import random
from dataclasses import dataclass

import pytest

# Time passes by moving the stored times back, in units beside which real time is nothing.
UNIT = 100
PROBE_TIMEOUT = 3


@dataclass(eq=False)
class Ticket:
    period: object
    admitted_at: int


class Model:
    """The breaker as the manual describes it."""

    def __init__(self, failure_threshold, success_threshold, recovery):
        self.failure_threshold = failure_threshold
        self.success_threshold = success_threshold
        self.recovery = recovery
        self.now = self.failures = 0
        self.state = "closed"
        self.transitions = []
        self.enter("closed")

    def enter(self, state):
        if state != self.state:
            self.transitions.append((self.state, state))
        self.state, self.since, self.period = state, self.now, object()
        self.successes, self.probe = 0, None
        if state == "closed":
            self.failures = 0
        self.pass_time(0)

    def pass_time(self, units):
        self.now += units
        if self.state == "open" and self.now - self.since >= self.recovery:
            self.enter("half_open")

    def permit(self):
        if self.state == "open":
            return None
        ticket = Ticket(self.period, self.now)
        if self.state == "half_open":
            if self.probe and self.now - self.probe.admitted_at < PROBE_TIMEOUT:
                return None
            self.probe = ticket
        return ticket

    def report(self, ticket, result):
        probing = self.state == "half_open"
        if ticket.period is not self.period or (probing and ticket is not self.probe):
            return
        self.probe = None
        if result == "success":
            self.failures = 0
            self.successes += probing
            if self.successes >= self.success_threshold:
                self.enter("closed")
        elif result == "failure":
            self.failures += 1
            if probing or self.failures >= self.failure_threshold:
                self.enter("open")


def take_step(db, name, model, tickets, chance):
    [step] = chance.choices(["permit", "report", "time", "trip", "reset"], [35, 45, 14, 3, 3])
    if step == "permit":
        token, ticket = db.one("SELECT token FROM acteon.permit(%s)", name), model.permit()
        assert (token is None) == (ticket is None)
        tickets += [(token, ticket)] if ticket else []
    elif step == "report" and tickets:
        # Mostly the latest, but also late ones; tickets stay, so some are reported twice.
        token, ticket = tickets[-1] if chance.random() < 0.7 else chance.choice(tickets[-6:])
        [result] = chance.choices(["success", "failure", "uncounted"], [5, 4, 1])
        model.report(ticket, result)
        sql = "SELECT acteon.report(%s, %s, retryable => %s)"
        assert db.one(sql, token, result == "success", result != "uncounted") == model.state
    elif step == "time":
        model.pass_time(units := chance.randint(1, 3))
        shift = f"interval '{units * UNIT} s'"
        db.run(
            f"""UPDATE acteon._breaker
                SET changed_at = changed_at - {shift}, probe_at = probe_at - {shift}"""
        )
    elif step in ("trip", "reset"):
        model.enter("open" if step == "trip" else "closed")
        db.run(f"SELECT acteon.{step}(%s)", name)


@pytest.mark.parametrize("seed", range(3))
def test_the_breaker_agrees_with_its_model(db, seed):
    chance = random.Random(seed)
    seen = set()
    for number, rules in enumerate(itertools.product([1, 2, 4], [1, 3], [0, 1, 4])):
        name, model, tickets = f"p{number}", Model(*rules), []
        options = dict(zip(("failure_threshold", "success_threshold"), rules))
        options.update(
            recovery_timeout_seconds=rules[2] * UNIT, timeout_seconds=PROBE_TIMEOUT * UNIT
        )
        db.provider(name, None, "external", **options)
        # One transaction, so that the worker does not take the lock that permit() needs.
        db.run("BEGIN; SELECT acteon.reset(provider) FROM acteon.providers")
        for _ in range(200):
            take_step(db, name, model, tickets, chance)
            row = db.breaker(name)
            shown = (row.state, row.consecutive_failures, row.consecutive_successes)
            assert shown == (model.state, model.failures, model.successes)
        db.run("SELECT acteon.reset(%s)", name)
        model.enter("closed")
        sql = "SELECT from_state, to_state FROM acteon._breaker_event WHERE provider = %s"
        assert db.rows(f"{sql} ORDER BY epoch", name) == model.transitions
        seen.update(model.transitions)
        db.run("COMMIT")
        db.run("SELECT acteon.drop_provider(%s)", name)
    assert len(seen) == 5


@pytest.mark.parametrize("seed", range(3))
def test_percentiles_agree_with_percentile_disc(db, seed):
    chance = random.Random(seed)
    db.provider("p", None, "external")
    shapes = [
        lambda n: round(chance.lognormvariate(3, 1.5), 3),
        lambda n: float(chance.randint(0, 3)),
        lambda n: float(n),
        lambda n: 5000.0 - n,
    ]
    counts = [1, 2, 19, 20, 21, 100, 999, 1000, 1001, *chance.sample(range(3, 3000), 12)]
    for count in counts:
        latencies = list(map(chance.choice(shapes), range(count)))
        db.run("SELECT acteon.reset_stats('p')")
        report = "acteon.report((acteon.permit('p')).token, true, ms)"
        db.run(f"SELECT count({report}) FROM unnest(%s::float8[]) ms", latencies)
        expected = db.one(
            """SELECT percentile_disc('{0.5,0.95,0.99}'::float8[]) WITHIN GROUP (ORDER BY ms)
               FROM unnest(%s::float8[]) ms""",
            latencies[-1000:],
        )
        health = db.health("p")
        assert [health.p50_latency_ms, health.p95_latency_ms, health.p99_latency_ms] == expected
        assert health.avg_latency_ms == pytest.approx(sum(latencies) / count)
