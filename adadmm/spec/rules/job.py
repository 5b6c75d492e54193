"""Each kind of job takes only its own options."""

from dataclasses import fields

from adadmm.spec.evaluation_options import ALL_ROWS, ROW_CHOICES
from adadmm.spec.jobs import FIT, OTHER_JOBS, takes
from adadmm.spec.options import Options
from adadmm.spec.rules.rule import Rules


def job_rules(spec: Options) -> Rules:
    yield "job", spec.is_fit or spec.job in OTHER_JOBS, f"must be one of {', '.join((FIT, *OTHER_JOBS))}"
    unset = Options()
    for name in (each.name for each in fields(spec) if not takes(spec.job, each.name)):
        yield name, getattr(spec, name) == getattr(unset, name), f"is not an option of {spec.job}"
    yield "model", bool(spec.model) or not takes(spec.job, "model"), f"is required for {spec.job}"
    yield "rows", spec.rows in ROW_CHOICES, f"must be one of {', '.join(ROW_CHOICES)}"
    yield (
        "where",
        spec.where is None or spec.rows == ALL_ROWS,
        "cannot be given with --rows, which applies the fit's own",
    )
