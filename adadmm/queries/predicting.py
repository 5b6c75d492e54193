"""The task of predicting a part. It goes in short steps, so that neither side ever holds many rows."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from adadmm.data.terms.account import Account
from adadmm.data.terms.encoding import Encoding
from adadmm.maths.scores.running import Scores, ScoreSums
from adadmm.spec import Spec


class Stage(StrEnum):
    BEGIN = "begin"  # at the part's first row, whatever was done before
    GO_ON = "go_on"
    CLAIM = "claim"  # take the folder for the job, and say which output root it is in
    PUBLISH = "publish"  # give the draft its name, if this is the root that the part belongs to


@dataclass(frozen=True, eq=False)
class Predict:
    stage: Stage
    spec: Spec | None = None  # to begin with
    folder: str = ""  # under the output root; with none, the predictions go back in the answers
    token: str = ""  # tells this job from every other, and lasts through all its runs
    root: str = ""  # to publish in


@dataclass(frozen=True, eq=False)
class PartSummary:
    account: Account
    sums: ScoreSums
    listing: str = ""  # a digest of the files, without which two workers might cut the rows differently
    types: tuple[str, ...] = ()  # of the columns that are kept


@dataclass(frozen=True, eq=False)
class Headway:
    rows: int = 0  # of the part, so far
    tables: tuple[bytes, ...] = ()  # the next predictions, each as an Arrow stream
    summary: PartSummary | None = None  # after the last row
    root: str = ""  # that holds the job's folder, if it has been claimed
    is_lost: bool = False  # the worker lacks what the stage goes on from, since it has taken the part over


def findings(account: Account, scores: Scores, encoding: Encoding) -> dict[str, Any]:
    """All that is said beside the predictions."""
    return {
        "rows": account.rows,
        "rows_missing": account.rows_missing,
        "rows_scored": scores.rows,
        "scores": scores.result(),
        "warnings": tuple(account.warnings(encoding)),
        "notes": account.all_notes,
    }
