"""One search: it owns the log, the belief, the confirmed sources and the phase."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import replace
from enum import Enum, auto
from functools import partial

import numpy as np

from ..air.transport import Transport
from ..geometry import directions, lengths
from ..inputs.units import Unit
from ..model import Array
from ..settings import MobileSettings
from ..values import ENDINGS, Aim, State, disc_95
from ..world.occupancy_map import OccupancyMap
from ..world.walls import WallCounter
from .belief import Belief, infer
from .decide import ALPHA, decide, is_within_reach, may_be_stronger
from .dividing import is_at_the_source, teams_ground, waiting_place
from .finding import Finding
from .limits import Limits
from .log import ReadingLog, delay_prior
from .models import SignalModel, models_for
from .models.plume import Plume, SensedPlume
from .next_view import next_view
from .routes import Routes
from .sampling import StudentT, round_a_box, round_a_place
from .scene import Draw, Scene
from .sweep import NOOKS, Sweep

_SIGNAL = 0.9  # the probability of a source at which the robot reports one
_WORTH_FOLLOWING = 0.2  # and at which it leaves the sweep for it: twice the prior
_RECOLLECTING = 8  # rounds of the belief for which the robot stands, when it takes up a saved search
_LONGEST_CHASE = 600.0  # seconds of following the belief, in which it must read more new ground than a nook's
_NEAR, _FAR = (10.0, 33.0), 100.0  # metres from the start: the prior's spreads with no fence; the widest grows
_CROSSINGS = 2.0  # times its width that the robot drives, before it may sweep a site
_AIR_PERIOD = 5.0  # seconds between two estimates of the airflow, each of which takes about a second of steps
# Radians off the heading, tried in turn until there are readings. A curved path tells left from right.
_FIRST_BEARINGS = np.array([0.25, -0.25, 1.2, -1.2, np.pi])


class Phase(Enum):
    SEEK = auto()
    TRACK = auto()
    PARK = auto()
    FOUND = auto()
    UNREACHABLE = auto()
    CLEAR = auto()
    UNCLEARED = auto()
    """It has confirmed nothing, but has had to give up on places that could hide a source."""


_STATES = {Phase.TRACK: State.TRACKING, Phase.FOUND: State.FOUND, Phase.CLEAR: State.CLEAR}
_STATES |= dict.fromkeys((Phase.UNREACHABLE, Phase.UNCLEARED), State.UNREACHABLE)


class Search:
    """Call `learn` with each new log, and `aim` whenever the robot needs a goal. Places are in the memory frame."""

    def __init__(self, settings: MobileSettings, grid: OccupancyMap) -> None:
        self.delay = float(np.median(delay_prior(settings, as_gas=False)))
        self.log: ReadingLog | None = None
        self.confirmed: list[Finding] = []
        """Strongest first."""
        self.phase = Phase.SEEK
        self.air: Transport | None = None
        """Once the readings are taken for gas."""
        self.limits: Limits | None = None
        self.recollects = False
        """Set it for a log that was saved. The robot then stands until the belief has caught up."""
        self.own_samples: Array = np.zeros((0, 7))
        """As `Samples.rows`, for teammates."""
        self.priority = self._there_for = 0.0
        """As in `News`."""
        self._air_due_at = self._driven_for = 0.0
        self._goal: Array = np.zeros(2)
        self._seek_a_new_source()
        self.move_to(grid)

    def move_to(self, grid: OccupancyMap) -> None:
        """Go on with a map of another scale. On a site, walls are too few and too little known to be counted."""
        self.grid, self._bounds, self._walls = grid, grid.bounds, None if grid.scale > 1 else WallCounter(grid)
        self.air, self.limits, self._passed = None, None, 0.0

    def _seek_a_new_source(self) -> None:
        self.belief: Belief | None = None
        self.sought: Finding | None = None
        self._earlier: dict[bool, Belief] = {}
        self._chased_for = self._passed = 0.0

    def learn(self, log: ReadingLog) -> Iterator[None]:
        """Renew the belief. It pauses between its parts, so that each can have a step of its own."""
        earlier, unit = self._earlier, log.blocks.scale.unit
        unit = Unit.GAS if len(log.wind) and unit != Unit.DECIBELS else unit
        known = [each.belief.best for each in self.confirmed]
        models = [each.model for each in known[:1]] or models_for(log.settings.signal, unit)
        belief = yield from self._renewed(log, models, known, earlier)
        if belief.probabilities.get(SensedPlume, 0) > 1 / 2:
            belief = yield from self._renewed(log, [Plume], known, earlier)
        if self.phase == Phase.TRACK:  # readings that are now forgotten have shown that there is a source
            belief = replace(belief, log_odds=belief.log_odds - 2 * np.log(ALPHA))
        if known and models == [Plume] and log.settings.sources not in ("auto", 0):  # the user knows of a further leak
            belief = replace(belief, log_odds=belief.log_odds - np.log(Plume.further_odds))
        if not log.settings.track:
            if self.limits is None or (self.limits.models != models and not known):
                self.limits = Limits(self.grid, log.settings, models)
            yield from self.limits.update(log, belief.delays)
            self.limits.borrow([mate for mate in log.mates if mate.news.kind == log.kind], self.least(log))
        if earlier is self._earlier:  # else a source was confirmed meanwhile, and this belief is of that one
            self.log, self.belief, self.delay = log, belief, belief.delay

    def _renewed(
        self, log: ReadingLog, models: list[type[SignalModel]], known: list[Draw], earlier: dict[bool, Belief]
    ) -> Generator[None, None, Belief]:
        as_gas = Plume in models
        delays, last = delay_prior(log.settings, as_gas), earlier.get(as_gas)
        delays = np.full_like(delays, self.delay) if known else delays
        foci = np.array([each.point[:2] for each in known] + [self.sought.verdict.place if self.sought else self._goal])
        radius = self.sought.verdict.radius if self.sought and not known else 0.0
        samples = log.samples(last.delay if last else self.delay, delays, foci, as_gas, radius)
        self.own_samples = samples.rows(float((last.delays if last else delays).std()))
        if log.borrowed and not as_gas:  # a plume's likelihood knows only one sensor
            samples = samples.joined(log.borrowed, foci, log.ring)
        if as_gas:
            yield from self._follow_the_air(log, samples.places)
        elif self._walls and (blur := max(model.shadow_edge for model in models)):
            self._walls.look_from(samples.places, np.vstack((foci, samples.places[-1])), blur)
        yield
        scene = Scene(samples, self.air if as_gas else self._walls, log.scale, known, log.settings.track)
        earlier[as_gas] = yield from infer(scene, self._prior(log, bool(known)), models, last)
        return earlier[as_gas]

    def _prior(self, log: ReadingLog, is_further: bool) -> list[StudentT]:
        """Of the source's place. With no wall or fence to set a scale, it may as well be near the start as far off."""
        if self.sought and self.phase == Phase.TRACK:
            place, reach = self.sought.verdict.place, 2 * log.ring
            return [round_a_box(place - reach, place + reach)]
        # A prior that grew with the map would always leave room for a stronger source, and never end in the open.
        if not is_further or log.settings.sources != "auto":
            self._bounds = self.grid.bounds
        if self.grid.scale > 1 and not log.settings.fence and not is_further:
            # It stays centred on the start, or a robot that hears nothing would follow its own map off in a line.
            widest = max(_FAR, np.abs(self._bounds).max())
            return [round_a_place(np.zeros(2), spread, 0) for spread in (*_NEAR, widest)]
        return [round_a_box(*self._bounds)]

    def _follow_the_air(self, log: ReadingLog, places: Array) -> Iterator[None]:
        air, now = self.air, log.blocks.times[-1]
        if air is None or now > self._air_due_at:
            yield
            air = Transport(self.grid, np.vstack((places, log.track.rows[-1, :2])), log.scale)
            self._air_due_at = now + _AIR_PERIOD
            yield from air.prepare(log.winds())
        yield from air.read_at(places)
        self.air = air

    def aim(self, t: float, driven_for: float, routes: Routes, yaw: float, s: MobileSettings) -> Aim:
        """`driven_for` counts the seconds in which the robot was free to drive."""
        heading, seconds, self._driven_for = directions(np.array(yaw)), driven_for - self._driven_for, driven_for
        if self.log is None:
            ahead = routes.position + 2 * s.least_ring * directions(yaw + _FIRST_BEARINGS)
            self._goal = ahead[routes.is_easy(ahead).argmax()]
        elif self.phase != Phase.PARK and self.belief is not None:
            self._seek(t, self.log, self.belief, routes, heading, seconds)
        if self.phase == Phase.PARK:
            verdict = self.confirmed[0].verdict
            self._goal = routes.nearest_reachable(verdict.place)
            if routes.is_forbidden(verdict.place):
                self.phase = Phase.UNREACHABLE
            elif lengths(self._goal - routes.position) < s.parked_within:
                # A leak is often on furniture, so the robot need only come to its region.
                slack = verdict.radius * self.confirmed[0].is_a_leak
                near = is_within_reach(lengths(self._goal - verdict.place) - slack, verdict.height)
                self.phase = Phase.FOUND if near else Phase.UNREACHABLE
        elif self.recollects:
            self._goal, self.recollects = routes.position, self.belief is None or self.belief.rounds < _RECOLLECTING
        return self._report()

    def _seek(self, t: float, log: ReadingLog, belief: Belief, routes: Routes, heading: Array, seconds: float) -> None:
        s, verdict, matter = log.settings, decide(belief, log, t, routes), self.sources_that_matter(log)
        self.sought = Finding(belief, verdict, log.track.rows[-1, 3])
        found = belief.is_settled and verdict.is_read and verdict.miss_probability < ALPHA
        view = partial(next_view, belief, verdict, routes, heading, self._goal, log)
        if log.mates and not self.confirmed:
            self._there_for = (self._there_for + seconds) * is_at_the_source(routes.position, verdict)
            self.priority = self._there_for - float(routes.approach(verdict.place[None])[1][0])
        if s.track:
            self.phase, self._goal = Phase.TRACK if found else self.phase, view()
        elif found and matter and not is_within_reach(lengths(verdict.stand - verdict.place), verdict.height):
            self.phase = Phase.PARK
        elif found:
            self.confirmed = sorted([*self.confirmed, self.sought], key=lambda each: -each.verdict.log_strength[0])
            self.phase = Phase.PARK if 0 < self.sources_that_matter(log) == s.sources else Phase.SEEK
            self._goal = verdict.stand
            self._seek_a_new_source()
        elif self.confirmed and belief.is_settled and not belief.predicts_the_readings:
            self.confirmed = []  # later readings contradict them
            self._seek_a_new_source()
        elif not self.confirmed and (aside := waiting_place(verdict, self.priority, log, routes)) is not None:
            self._goal, self._there_for = aside, 0.0
        elif self._chased_for > _LONGEST_CHASE:
            self.phase = Phase.PARK if self.confirmed else Phase.UNCLEARED
        elif matter and s.sources == "auto":
            if belief.is_settled:
                self._chase(view(), seconds)
                if not may_be_stronger(belief, verdict, self.confirmed[0].verdict, routes, log.scale / log.site**0.5):
                    self.phase = Phase.PARK
        elif belief.is_settled or not self.confirmed:
            is_likely = verdict.exists > self._worth_following(log)
            if is_likely or (sweep := self.sweep(routes)) is None or sweep.is_boxed_in:
                self._chase(view(), seconds)
            elif (goal := sweep.next_goal(heading, self._goal, seconds, s, log.mates)) is not None:
                self._goal = goal
            elif belief.is_settled and sweep.limits.is_ready and not self.recollects:
                otherwise = Phase.PARK if self.confirmed else Phase.UNCLEARED
                self.phase = Phase.CLEAR if sweep.is_clear and not matter else otherwise

    def _worth_following(self, log: ReadingLog) -> float:
        """A sweep of a site takes hours, and with no fence for ever. So it first crosses the site, to hear a source."""
        if self.grid.scale == 1:
            return _WORTH_FOLLOWING
        crossings = (log.track.rows[-1, 3] - log.track.rows[0, 3]) / np.ptp(self.grid.bounds, axis=0).max() / _CROSSINGS
        return min(ALPHA * crossings**2, _WORTH_FOLLOWING) if log.settings.fence and crossings > 1 else -1.0

    def _chase(self, goal: Array, seconds: float) -> None:
        """A closed place has only so much new ground, so even a source that is never confirmed lets it end."""
        self._goal, self._chased_for = goal, self._chased_for + seconds
        passed = 0.0 if self.limits is None else self.limits.is_passed().sum() * self.limits.spacing**2
        if passed > self._passed + NOOKS * self.grid.scale**2:
            self._chased_for, self._passed = 0.0, passed

    def least(self, log: ReadingLog) -> float | None:
        """`least_strength`, as a level."""
        least, as_gas = log.settings.least_strength, self.limits is not None and self.limits.is_of_gas
        return None if isinstance(least, str) else log.blocks.scale.log_strength(least, as_gas)

    def sources_that_matter(self, log: ReadingLog) -> int:
        """How many confirmed sources may be of `least_strength`."""
        return sum(each.may_reach(self.least(log)) for each in self.confirmed)

    def sweep(self, routes: Routes) -> Sweep | None:
        """None until the readings give limits."""
        if self.log is None or self.limits is None:
            return None
        # A team parts at once, since merely passing each place needs no limits.
        if not self.limits.is_ready and not (self.log.mates and self.least(self.log) is None):
            return None
        return Sweep(self.limits, self.grid, routes, self.least(self.log), teams_ground(self.log))

    @property
    def findings(self) -> list[Finding]:
        """The confirmed sources, and then the one that is being sought, if the readings show one."""
        is_sought = (
            self.phase in (Phase.SEEK, Phase.TRACK, Phase.UNCLEARED)
            and self.sought
            and self.sought.verdict.exists > _SIGNAL
        )
        return self.confirmed + ([self.sought] if self.sought and is_sought else [])

    @property
    def in_focus(self) -> Finding | None:
        """The source that is being sought, or else the strongest."""
        return next(iter(self.findings[len(self.confirmed) :] + self.confirmed), None)

    def _report(self) -> Aim:
        state = _STATES.get(self.phase, State.SEEKING)
        if (focus := self.in_focus) is None or self.log is None:
            return Aim(self._goal, state, stay=True) if state in ENDINGS else Aim(self._goal)
        confirmed = len(self.confirmed) + (self.phase == Phase.TRACK)
        rows = np.array([each.row(self.log, index < confirmed) for index, each in enumerate(self.findings)])
        if self.phase in (Phase.CLEAR, Phase.UNCLEARED):
            return Aim(self._goal, state, stay=True, sources=rows)
        aim = Aim(self._goal, state, focus.verdict.place, disc_95(focus.radius(self.log)), sources=rows)
        return replace(aim, parks=self.phase == Phase.PARK, stay=state in ENDINGS)
