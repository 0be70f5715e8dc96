"""What a batch has of its files so far, from this run or from one that was stopped."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor

from napari_shotr.experiment.checkpoints import Checkpoints
from napari_shotr.experiment.copies import find_copies
from napari_shotr.experiment.outcome import Outcome
from napari_shotr.experiment.spool import combined
from napari_shotr.experiment.workers import Jobs, run_jobs
from napari_shotr.io.export.rows import Rows
from napari_shotr.notices import Notice
from napari_shotr.progress import Progress, part_of


class Store:
    """The outcomes in the order of the inputs, with their tables moved to disk."""

    def __init__(
        self,
        checkpoints: Checkpoints,
        executor: Executor | None,
        total: int,
        announce: Callable[[str], object],
    ) -> None:
        self._checkpoints, self._executor = checkpoints, executor
        self._total, self._announce = total, announce
        self._outcomes: dict[int, Outcome] = {}
        self.resumed = 0
        """How many files a stopped run had finished."""

    @property
    def outcomes(self) -> dict[int, Outcome]:
        return dict(sorted(self._outcomes.items()))

    @property
    def succeeded(self) -> dict[int, Outcome]:
        return {key: outcome for key, outcome in self.outcomes.items() if not outcome.failure}

    def run(self, jobs: Jobs, progress: Progress) -> None:
        left = {}
        for key, job in jobs.items():
            if earlier := self._checkpoints.earlier(key, *job):
                self.resumed += key not in self._outcomes
                self._add(key, earlier, " (done before)")
            else:
                left[key] = job

        def keep(key: int, outcome: Outcome) -> None:
            kept = self._checkpoints.keep(key, jobs[key][1], outcome)
            self._add(key, kept, " (failed)" if outcome.failure else "")

        rest = part_of(progress, 1 - len(left) / max(len(jobs), 1), 1)
        run_jobs(left, self._checkpoints.spool_for, self._executor, keep, rest)

    def _add(self, key: int, outcome: Outcome, mark: str) -> None:
        is_new = key not in self._outcomes
        self._outcomes[key] = outcome
        if is_new:
            self._announce(f"[{len(self._outcomes)}/{self._total}] {outcome.input.source}{mark}")

    def tables_of(self, keys: Sequence[int]) -> dict[str, Rows]:
        parts = [self._outcomes[key].tables for key in keys]
        names = dict.fromkeys(name for own in parts for name in own)
        return {name: combined([own[name] for own in parts if name in own]) for name in names}

    def drop_copies(self) -> list[Notice]:
        keys = list(self.succeeded)
        dropped, notices = find_copies([(o.input, o.fingerprint) for o in self.succeeded.values()])
        for index in dropped:
            del self._outcomes[keys[index]]
        return notices
