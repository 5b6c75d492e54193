"""A capability is something beyond release 1: an option, as "link", a choice, as "loss=cox", or any other name.

Options and choices are found by comparing a spec with release 1, so a new one needs no entry here. In return, a new
option's default must mean what release 1 does.
"""

from collections.abc import Set
from dataclasses import dataclass, fields

from adadmm.spec.data_options import FORMATS, MISSING_POLICIES
from adadmm.spec.jobs import OTHER_JOBS
from adadmm.spec.losses import LOSSES
from adadmm.spec.spec import REMOTE_SCHEMES, Spec, scheme_of
from adadmm.versions import __version__, release_1

# What cannot be found by comparing: a new task, call, or combination of old options, or a choice that no list holds.
NARROWED_TASKS = "narrowed tasks"
STRUCTURED_CURVATURE = "structured curvature"
NEWTON = "newton"  # the task `Search`, and kinks that the master rounds off
CHANGE_OF_BASIS = "change of basis"  # and the task `Overlap`
CV_OF_ONE_FIT = "cv_of_one_fit"  # what `needs_of` returns is stored between spaces, and so may have none
OTHER_POWERS = "power=other"  # 0, or above 2
DATASETS = "datasets"  # the call `ListDatasets`, and the `Inquiry` that it makes of the workers
BACKUP = "backup"  # the call `Backup`
REVIEW = "review"  # the task `Review`, and the column `member`
DEADLINES = "deadlines"  # a request's `seconds_left`
NAMED: frozenset[str] = frozenset(
    {
        BACKUP,
        DEADLINES,
        REVIEW,
        DATASETS,
        STRUCTURED_CURVATURE,
        NEWTON,
        NARROWED_TASKS,
        CHANGE_OF_BASIS,
        OTHER_POWERS,
        CV_OF_ONE_FIT,
    }
)

PACKED_ROWS, LOADED_DATA = "data=memory", "data=loaded"  # choices that are also asked for where no spec shows them


@dataclass(frozen=True)
class Peer:
    """A process, and what it has declared."""

    title: str  # as a sentence names it
    version: str
    capabilities: frozenset[str] = frozenset()

    def objection(self, needs: Set[str]) -> str | None:
        """Why it cannot be given something with these needs, if it cannot."""
        lacking = ", ".join(sorted(needs - self.capabilities))
        return f"{self.title} runs adadmm {self.version}, which lacks {lacking}; upgrade it" if lacking else None


def ourselves(title: str) -> Peer:
    """What this release declares."""
    options = {each.name for each in fields(Spec)} - release_1.OPTIONS
    listed = {"data": REMOTE_SCHEMES, "loss": LOSSES, "format": FORMATS, "missing": MISSING_POLICIES}
    choices = _new_choices({(option, choice) for option, known in listed.items() for choice in known})
    return Peer(title, __version__, NAMED | options | choices | {f"job={job}" for job in OTHER_JOBS})


def needs_of(spec: Spec) -> frozenset[str]:
    """What the master and every worker of a valid spec's job must declare."""
    unset = Spec()
    given = {
        each.name: value for each in fields(spec) if (value := getattr(spec, each.name)) != getattr(unset, each.name)
    }
    chosen = {(option, given[option]) for option in given.keys() & release_1.CHOICES.keys() - {"data", "loss"}}
    chosen |= {("data", scheme_of(location)) for location in spec.data}
    if spec.loss in LOSSES:  # any other is a plug-in, which each process looks for by itself
        chosen.add(("loss", spec.loss))
    options = {f"job={spec.job}" if name == "job" else name for name in given.keys() - release_1.OPTIONS}
    if spec.power is not None and not 1 <= spec.power <= 2:
        options.add(OTHER_POWERS)
    if spec.cross_validates and not spec.has_path:
        options.add(CV_OF_ONE_FIT)
    return frozenset(options) | _new_choices(chosen)


def _new_choices(choices: Set[tuple[str, str]]) -> set[str]:
    return {f"{option}={choice}" for option, choice in choices if choice not in release_1.CHOICES[option]}
