"""`--prediction enumerated`: predictions from the recovery code itself, and promises kept by them."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Literal, NamedTuple, get_args

from msgspec.structs import replace

from sparelight_controller.core.controller import Controller
from sparelight_controller.core.prediction import Predictor, Unfinished
from sparelight_controller.model.connection import Connection
from sparelight_controller.model.outage_profile import OutageProfile
from sparelight_controller.model.pair_risk import PairRisk
from sparelight_controller.model.plan import Blocked, Quote
from sparelight_controller.model.promise import shortfall, unreachable, would_break_promise_to
from sparelight_controller.risk.shadow import Findings, Shadow
from sparelight_controller.schemes.base import Scheme
from sparelight_controller.schemes.registry import is_built_in
from sparelight_protocol.errors import InputError, unknown
from sparelight_protocol.request import Request

Prediction = Literal["formula", "enumerated"]

_TRIALS_KEPT = 256
_ROUNDING = 1e-12


def predictor_for(prediction: str) -> Callable[[Controller], Predictor] | None:
    """What to give a `Controller` as its `predictor`."""
    if prediction not in get_args(Prediction):
        raise InputError(unknown("prediction", str(prediction), get_args(Prediction)))
    return EnumeratedPredictor if prediction == "enumerated" else None


class _Trial(NamedTuple):
    """What would follow if a quote were taken up."""

    twin: Connection
    findings: Findings
    verdict: float | Blocked


class EnumeratedPredictor:
    """It learns all that it knows from `note`, and does its work on a `Shadow`, one piece at a time.

    A formula is a bound too, so each connection is given the lower of the two.
    """

    def __init__(self, controller: Controller) -> None:
        self.has_worker = False
        self._controller, self._shadow = controller, Shadow(controller)
        self._twins: dict[Connection, Connection] = {}
        self._findings = Findings({}, {})
        self._noted: dict[Connection, None] = {}
        self._trials: dict[Hashable, _Trial] = {}
        self._work: Iterator[None] | None = None
        self._replacing: Connection | None = None
        self._is_deferring = False

    def note(self, connection: Connection) -> None:
        self._noted[connection] = None

    def judge(self, request: Request, quote: Quote) -> Quote | Blocked:
        if refusal := self._hopeless(request, quote):
            return refusal
        self._catch_up()
        key = self._key(self._replacing, request, quote)
        if key not in self._trials:
            self._work = self._try(key, self._replacing, request, quote)
            self._catch_up()
        verdict = self._trials[key].verdict
        return verdict if isinstance(verdict, Blocked) else replace(quote, unavailability=verdict)

    @contextmanager
    def changing(self, connection: Connection) -> Iterator[None]:
        self._catch_up()
        self._replacing = connection
        try:
            yield
        finally:
            self._replacing = None

    def predict(self, connection: Connection) -> float:
        return self._present(connection)[0]

    def outage_profile(self, connection: Connection) -> OutageProfile:
        return self._present(connection)[1]()

    # Doing the work

    @property
    def is_behind(self) -> bool:
        return self._work is not None or bool(self._noted)

    def step(self) -> None:
        if self._work is None:
            self._work = self._follow()
        try:
            next(self._work)
        except StopIteration:
            self._work = None

    @contextmanager
    def deferring(self) -> Iterator[None]:
        was_deferring, self._is_deferring = self._is_deferring, self.has_worker
        try:
            yield
        finally:
            self._is_deferring = was_deferring

    def _catch_up(self) -> None:
        if self._is_deferring and self.is_behind:
            raise Unfinished
        while self.is_behind:
            self.step()

    def _follow(self) -> Iterator[None]:
        """Bring the shadow up to date. A change that has been tried needs no second enumeration."""
        shadow, noted, self._noted = self._shadow, self._noted, {}
        leaving = [self._twins[c] for c in noted if c in self._twins]
        coming = {
            c: shadow.twin(c.id, c.serial, c.request, c.quote) for c in noted if self._controller.holds(c)
        }
        trial = None
        if len(noted) == len(coming) == 1:
            (connection,) = noted
            trial = self._trials.get(
                self._key(connection if leaving else None, connection.request, connection.quote)
            )
        if trial and not isinstance(trial.verdict, Blocked):
            findings, twin = trial.findings, trial.twin
            twin.id, twin.serial, coming[connection] = connection.id, connection.serial, twin
            twin.define(connection.request, connection.quote, twin.wait_to_restore_s)
            for old in leaving:
                shadow.release(old)
            shadow.reserve(twin)
        else:
            findings = yield from shadow.swap(leaving, coming.values())
        shadow.adopt(findings)
        self._findings = Findings(findings.trust, {})
        for connection in noted:
            self._twins.pop(connection, None)
        self._twins.update(coming)
        self._trials.clear()

    def _try(
        self, key: Hashable, replacing: Connection | None, request: Request, quote: Quote
    ) -> Iterator[None]:
        shadow, controller = self._shadow, self._controller
        twin = shadow.twin("", replacing.serial if replacing else controller.last_serial + 1, request, quote)
        leaving = [self._twins[replacing]] if replacing else []
        others = [
            other
            for other in self._twins.values()
            if other not in leaving and other.request.availability_target
        ]
        shadow.recovery.commands = {
            self._twins[c]: command
            for c, command in controller.recovery.commands.items()
            if c is not replacing and c in self._twins
        }
        # A drain's own moves are not to be refused for the very detours that they do away with.
        as_operated = partial(self._as_operated, counts_drains=replacing is None)
        after = yield from shadow.swap(leaving, [twin])
        findings, past = as_operated(after), {}
        unavailability, by = self._in_shadow(twin, findings)
        verdict: float | Blocked = unreachable(request, unavailability, by) if by > 0 else unavailability
        for other in others if by <= 0 else ():
            if (other_by := self._in_shadow(other, findings)[1]) > 0:
                past[other] = other_by
            yield
        shadow.release(twin)
        for old in leaving:
            shadow.reserve(old)
        findings = as_operated(self._findings)
        for other, other_by in past.items():  # One that is past its target already must get no worse.
            if other_by > max(0.0, self._in_shadow(other, findings)[1]) * (1 + _ROUNDING):
                verdict = would_break_promise_to(other.id)
                break
        if key != self._key(replacing, request, quote):  # An operator has acted meanwhile.
            return
        if len(self._trials) >= _TRIALS_KEPT:
            del self._trials[next(iter(self._trials))]
        self._trials[key] = _Trial(twin, Findings({}, {}) if isinstance(verdict, Blocked) else after, verdict)

    def _hopeless(self, request: Request, quote: Quote) -> Blocked | None:
        """A shared backup can do no better than one of its own, which takes no enumeration to judge."""
        scheme, backup = self._controller.schemes[quote.plan.protection], quote.plan.backup
        if not (backup and scheme.traits.shares_backup and is_built_in(scheme)):
            return None
        least = PairRisk.of(scheme.topology, quote.working, backup).unavailability()
        least += scheme.hold_off_risk(request, quote.working.mask)
        by = shortfall(request, least, partial(scheme.outage_profile, request, quote, least))
        return unreachable(request, least, by) if by > 0 else None

    def _key(self, replacing: Connection | None, request: Request, quote: Quote) -> Hashable:
        """All that a trial depends on. Where nodes convert, it does not matter which channels are working."""
        recovery, plan = self._controller.recovery, quote.plan
        channels = quote.backup_channels, None if recovery.topology.converts else quote.working_channels
        routes = plan.protection, plan.interconnect, quote.working, plan.backup, channels, repr(quote.layout)
        operations = tuple(recovery.commands.items()), recovery.drained
        return replacing, request.model_copy(update={"id": None}), routes, operations

    # Reading the results

    def _present(self, connection: Connection) -> tuple[float, Callable[[], OutageProfile]]:
        if not self.has_worker:
            self._catch_up()
        scheme, twin = self._controller.schemes[connection.protection], self._twins.get(connection)
        if (
            twin is None or twin.quote is not connection.quote
        ):  # It stands as promised, until the worker is done.
            promised = min(scheme.predict(connection), connection.quote.unavailability)
            return promised, partial(scheme.outage_profile, connection.request, connection.quote, promised)
        return _lower_of(scheme, connection, self._shadow.bound(twin, self._as_operated(self._findings)))

    def _in_shadow(self, twin: Connection, findings: Findings) -> tuple[float, float]:
        """Its unavailability, and its shortfall."""
        scheme = self._shadow.schemes[twin.protection]
        unavailability, profile = _lower_of(scheme, twin, self._shadow.bound(twin, findings))
        return unavailability, shortfall(twin.request, unavailability, profile)

    def _as_operated(self, findings: Findings, counts_drains: bool = True) -> Findings:
        """The enumeration knows nothing of commands, or of detours round what is drained."""
        recovery, trust = self._controller.recovery, dict(findings.trust)
        if counts_drains and recovery.drained:
            steered = {c.protection for c in recovery.detours if c.risk_mask & recovery.drained_mask}
            trust.update(dict.fromkeys(steered & trust.keys(), 0.0))
        for connection, command in recovery.commands.items():
            if command != "lockout":
                trust.pop(connection.protection, None)
            elif connection.protection in trust:
                trust[connection.protection] = 0.0
        return Findings(trust, findings.revisions)


def _lower_of(
    scheme: Scheme, connection: Connection, bound: OutageProfile | None
) -> tuple[float, Callable[[], OutageProfile]]:
    formula = scheme.predict(connection)
    if bound is None or connection in scheme.live.commands or bound.unavailability >= formula:
        return formula, partial(scheme.outage_profile, connection.request, connection.quote, formula)
    return bound.unavailability, lambda: bound
