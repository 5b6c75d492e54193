"""The tables of a fit on private data that set its members side by side."""

from adadmm.errors import InputError
from adadmm.model.file.content import ByMember, ModelFile, Number
from adadmm.spec.harmony import MEMBER
from adadmm.text.table import Cell, Table

POOLED = "(pooled)"


def member_table(model: ModelFile) -> Table:
    """For each coefficient, a row for each member and one for all of them."""
    rows: list[tuple[Cell, ...]] = []
    for k, name in enumerate(_names(model)):
        rows += ((name, member, *figures) for member, figures in estimates_of(model, k).items())
    return Table(("feature", MEMBER, "coefficient", "standard_error", "low_95", "high_95"), rows)


def heterogeneity_table(model: ModelFile) -> Table:
    """A row for each coefficient."""
    found = _by_member(model)
    figures = zip(
        _names(model), found["q"], found["degrees_of_freedom"], found["p_values"], found["i_squared"], strict=True
    )
    return Table(("feature", "q", "degrees_of_freedom", "p_value", "i_squared"), list(figures))


def comparison_table(model: ModelFile, most_members: int) -> Table:
    """Both in short."""
    found = _by_member(model)
    members = [*found["members"].items()][:most_members]
    columns = (
        model["inference"]["estimates"],
        *(each["estimates"] for _, each in members),
        found["q"],
        found["p_values"],
    )
    shares = [None if each is None else f"{each:.0%}" for each in found["i_squared"]]
    rows = list(zip(_names(model), *(map(_short, each) for each in columns), shares, strict=True))
    return Table(("feature", POOLED, *(name for name, _ in members), "Q", "p_value", "I²"), rows)


def estimates_of(model: ModelFile, k: int) -> dict[str, tuple[Number, Number, Number, Number]]:
    """Of one coefficient, with its error and its interval: each member's, and last the pooled one."""
    pooled, members = model["inference"], _by_member(model)["members"]
    own = {
        name: (each["estimates"][k], each["errors"][k], each["low"][k], each["high"][k])
        for name, each in members.items()
    }
    errors = pooled["robust"] if pooled["kind"] == "robust" else pooled["classical"]
    return own | {POOLED: (pooled["estimates"][k], errors[k], pooled["low"][k], pooled["high"][k])}


def left_out_table(model: ModelFile) -> Table | None:
    """Where the folds are the members: each one's score under the others' fit, at the model's alpha."""
    if "cv" not in model or not (folds := model["encoding"].get("folds")) or set(folds) != set(model["members"]):
        return None
    at, metric = model["path"]["alphas"].index(model["alpha"]), model["cv"].get("metric", "loss")
    scores = zip(folds, model["cv"]["scores"], strict=False)
    return Table((MEMBER, "rows", metric), [(name, model["members"][name]["rows"], each[at]) for name, each in scores])


def _by_member(model: ModelFile) -> ByMember:
    if "by_member" not in model:
        raise InputError(f"the model has no estimates of each member's own; fit it with --by {MEMBER}")
    return model["by_member"]


def _names(model: ModelFile) -> list[str]:
    _by_member(model)
    return model["inference"]["names"]


def _short(value: Number) -> Number:
    return None if value is None else float(f"{value:.4g}")
