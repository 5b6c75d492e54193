"""Rules on where predictions go."""

from adadmm.spec.jobs import takes
from adadmm.spec.options import Options
from adadmm.spec.prediction_options import OUTPUT, STAYS_PRIVATE, folder_fault
from adadmm.spec.rules.rule import Rules


def prediction_rules(spec: Options) -> Rules:
    if not takes(spec.job, "out"):
        return
    spec.validate_for_predicting()
    yield "out", spec.out is not None or not spec.is_private, STAYS_PRIVATE
    if spec.out is not None:
        yield "out", spec.out.startswith(OUTPUT), f"must be of the form {OUTPUT}FOLDER"
        fault = folder_fault(spec.output_folder)
        yield "out", fault is None, fault or ""
