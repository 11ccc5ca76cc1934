"""Which of `auto`'s searches runs when: a survey, a climb, a descent, restarts, and a race against the start."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..search import Search
from .audit import Audit
from .climb import Climb
from .descent import FIRST_WIDTH, Descent
from .heat import Heat
from .race import Race
from .restarts import Restarts
from .screen import Screen
from .survey import Survey
from .trials import Trials
from .units import Units

MOST_SURVEYED = 16  # parameters
WHOLE_SURVEY, OPENING = 4000, 600  # calls: the greatest budget that is all survey, and the survey's share of more
HANDED_AGE = 3.0  # of a descent that takes over near an optimum, so that its first steps are short
CHEAP_SURVEY = 400  # calls, beyond which a compiled simulator would spend most of its time waiting for the fit


class Course(Search):
    saved = (
        *("survey", "descent", "restarts", "audit", "race", "doing", "begun", "surveying", "failures_seen"),
        *("paused", "start_cost", "spread", "tied", "climb", "climbing", "defended_at", "heat", "cornered", "trials"),
    )

    def __init__(self, units: Units, batch: int) -> None:
        self.units, self.batch = units, batch
        self.survey, self.descent = Survey(units, batch), Descent(units, batch)
        self.restarts, self.race = Restarts(units, batch), Race(units.box.start)
        self.audit, self.doing = Audit(units), "descent"
        self.climb, self.heat, self.trials = Climb(units, batch), Heat(units), Trials()
        self.begun = self.surveying = self.climbing = self.cornered = self.failures_seen = False
        self.defended_at = 0  # if not 0, x is the climb's answer, which meets the descent's after so many calls
        self.paused = 0  # calls that the climb, restarts and the audit have had
        self.start_cost, self.spread = math.nan, 0.0  # as the first iteration measured them
        self.tied = False  # whether most of the last iteration's costs were equal

    def import_state(self, prefix: str, stored: Mapping[str, Any]) -> None:
        if f"{prefix}.climbing" not in stored:  # whatever an older checkpoint lacks starts afresh
            stored = {**Course(self.units, self.batch).export_state(prefix), **stored}
        super().import_state(prefix, stored)

    @property
    def running(self) -> Search:
        return getattr(self, self.doing)

    @property
    def _local(self) -> Survey | Descent:
        return self.survey if self.surveying else self.descent

    @property
    def x(self) -> np.ndarray:
        if self.climbing or (self.defended_at and not self.race.rounds):
            return self.climb.x
        if self.race.answer_fails:
            return self.units.point(self._local.haven)
        return self.race.winner(self._local.x)

    @property
    def screened(self) -> bool:
        return not (self.drifting or self.descent.risky or self.doing in ("audit", "restarts", "climb", "heat"))

    @property
    def slack(self) -> np.ndarray | float:
        """How far the true costs now asked for may lie from their median, beyond what the last ones suggest."""
        if self.doing == "descent":
            return self.descent.slack(self.spread)
        if self.doing == "survey":
            return 10 * self.spread * self.survey.remoteness
        gain = float(np.nan_to_num(abs(self.start_cost - self.race.level)))  # which one wild cost may have set
        return 10 * self.spread + min(2 * gain, 300 * self.spread)

    def plan(self, rng: np.random.Generator, spent: int, budget: int, screen: Screen) -> tuple[np.ndarray, int]:
        size, survey = self.units.size, self.survey
        if not self.begun:
            self.begun, worth_fitting = True, size <= MOST_SURVEYED and not (self.cheap and budget > CHEAP_SURVEY)
            self.surveying = worth_fitting and budget >= 4 * size + 8
            self.cornered = self.units.cornered and not (self.surveying or self.drifting)
        self._change_search(spent, budget)
        self.descent.risky |= self.trials.seen  # single trials often tie, which would pass for a plateau
        if len(self.heat.z) > 1 and not self.relative and budget - spent >= 4 * len(self.heat.z):
            self.doing = "heat"
            return self.heat.propose(rng, spent, budget)
        self.heat.clear()
        if self.climbing:
            self.doing = "climb"
            return self.climb.propose(rng, spent, budget)
        # A surface has weighed all that is known of the start, which the few seeds of a race would not add to.
        trusted = self.surveying and not (self.failures_seen or survey.start_in_doubt)
        reserve = 0 if trusted or self.drifting else self.race.reserve(budget)
        steady = not (self.drifting or self.descent.risky)  # a restart's few seeds would miss the rare costs
        if steady and self.restarts.due(spent - self.paused) and not self.restarts.active(spent):
            stuck = self._local.floor >= self.start_cost - 0.02 * self.spread
            self.restarts.watch(self._local, spent, self.paused, budget - reserve, stuck, self.tied)
        self.race.level = self.restarts.level = self.audit.level = self._local.level
        if not self.relative and self.audit.due(screen, self.spread, spent, budget):
            self.doing = "audit"
            return self.audit.entries(rng, self._local.answer, budget, screen.events)
        if reserve and spent + 2 > budget - reserve:
            self.doing, self.race.relative = "race", self.relative
            return self.race.entries(self._local.x, spent, budget)
        self.doing = "restarts" if self.restarts.active(spent) else "survey" if self.surveying else "descent"
        self.running.relative = self.relative
        if self.doing == "survey" and budget > WHOLE_SURVEY:
            return survey.propose(rng, spent - self.paused, OPENING)
        return self.running.propose(rng, spent, budget - reserve)

    def _change_search(self, spent: int, budget: int) -> None:
        survey, climb, start = self.survey, self.climb, np.zeros(self.units.size)
        if self.cornered and spent:  # the middle of the box is many strides away
            self.cornered = False
            self.heat.enter(start, self.units.middle, self.units.middle / 2)
        # A surface that is given up is no judge of its own best points, so they meet the start in a heat.
        if self.surveying and survey.surface.swayed and spent < 0.4 * budget:
            # As with a loss on one example at a time. Symmetric pairs on many seeds do far better there.
            self.surveying = self.failures_seen = False
            self.heat.enter(start, survey.shown)
        if self.surveying and survey.lost and budget - spent >= 20 + 10 * len(start):
            self._begin_again(survey.haven, FIRST_WIDTH)
            self.heat.enter(survey.haven, survey.shown, start)
        if self.surveying and self._survey_is_over(spent, budget):
            self._hand_over()
        # A kink can pass for a step, and a descent does better on kinks. So the two take turns until the descent wins.
        if self.climbing and (self.relative or (climb.stalled and budget - spent >= survey.schedule.descent_needs)):
            if not self.descent.landscape.gauged:
                width, shape = (FIRST_WIDTH, None) if survey.lost else (survey.width, survey.shape)
                self.descent.begin(climb.answer, width, shape)
            self.climbing, self.defended_at = False, 0
            if not (self.relative or climb.misled):
                self.defended_at = spent + climb.patience
                self.race.meet(self.units.box.project(climb.x))
        elif 0 < self.defended_at <= spent and not (self.race.raced or self.restarts.active(spent)):
            self.heat.enter(climb.answer, self.descent.answer)

    def _survey_is_over(self, spent: int, budget: int) -> bool:
        schedule, surveyed = self.survey.schedule, spent - self.paused
        # A descent starts its averaging anew, so under noise it needs as many calls as it is to improve on.
        much_left = budget - spent >= max(schedule.descent_needs, 0 if schedule.exact else surveyed)
        opened = budget > WHOLE_SURVEY and surveyed >= 0.9 * OPENING
        return self.drifting or opened or (much_left and self.survey.exhausted)

    def _hand_over(self) -> None:
        survey, descent, self.surveying = self.survey, self.descent, False
        if not survey.schedule.rounds:  # it found only a plateau, or failures
            return
        works = not survey.hazards.beside(survey.answer)
        descent.begin(survey.answer if works else survey.haven, survey.width, survey.shape)
        descent.haven, descent.clock.age = survey.haven, HANDED_AGE
        if not (survey.start_in_doubt or survey.hazards.clustered):
            self.race.meet(self.units.box.project(survey.x))
        if survey.surface.stepped and not (self.relative or self.drifting):
            self.climbing, self.climb.answer = True, survey.haven

    def learn(self, costs: np.ndarray) -> bool:
        self.running.relative = self.relative
        if self.doing == "race":
            # Where points can fail, the answer must stay the one that was measured.
            self.race.judge(costs, may_clear=not self.failures_seen)
            self.defended_at *= not self.race.cleared
            return True
        if self.race.raced:
            self.race.forget()
        if self.doing == "audit":
            self.paused += costs.size
            self.audit.learn(costs)
            if self.audit.placed:  # all that was learnt without them is in doubt
                self._begin_again(self.audit.centre, FIRST_WIDTH)
                self.descent.risky = True
                self.race.meet(self.units.box.start)
            return True
        if self.doing == "heat":
            self.heat.learn(costs)
            self._follow_heat()
            return True
        if self.doing == "climb":
            self.paused += costs.size
            return self.relative or self.climb.learn(costs)
        if self.doing == "restarts":
            self.paused += costs.size
            if self.restarts.learn(costs):
                self.descent, self.restarts.rival = self.restarts.rival, self.descent
                self.surveying, self.doing = False, "descent"
            return True
        self._note(costs[:, 0])
        self.trials.note(costs)
        self.running.learn(costs)
        self.failures_seen = (
            self.survey.hazards.clustered if self.surveying else self.failures_seen or self.descent.failed
        )
        return True

    def _follow_heat(self) -> None:
        winner, climb = self.heat.winner, self.climb
        if self.defended_at:  # the climb's answer has met the descent's
            self.climbing, self.defended_at = np.array_equal(winner, self.units.feasible(climb.answer)), 0
            climb.idle, climb.patience = 0, 2 * climb.patience
            return
        if winner.any() or self.survey.lost:
            self._begin_again(winner, FIRST_WIDTH)
            self.descent.level = self.heat.level
        if not winner.any():  # a start among cliffs: wide probes found nothing, and a descent's would not
            self.climbing = self.survey.lost and not (self.relative or self.drifting)
        elif self.survey.schedule.rounds:
            self.race.meet(self.units.box.project(self.descent.x))

    def _note(self, costs: np.ndarray) -> None:
        values = costs.tolist()
        self.tied = len(set(values)) <= 0.5 * len(values) + 0.5
        if not self.spread and len(known := costs[~np.isnan(costs)]):
            sizes = np.abs(known - np.median(known))
            self.spread = 1.5 * float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0
            if math.isnan(self.start_cost) and len(values) % 2:  # the odd one out is the centre
                self.start_cost = values[-1]

    def move_to(self, z: np.ndarray) -> None:
        """Give up the search so far, for a point that is far better."""
        self._begin_again(z, 0.03)

    def _begin_again(self, z: np.ndarray, width: float) -> None:
        self.descent = Descent(self.units, self.batch)
        self.descent.begin(z, width)
        self.surveying = self.climbing = False
        self.doing, self.restarts.until, self.defended_at = "descent", 0, 0
        self.race.forget()
