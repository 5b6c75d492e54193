"""Plant one distinctive row, and try random jobs. Each is refused, or sends no figure that rests on that row alone.

The judge knows nothing of the gate. It puts a job's requests to the site again, once with the planted row's numbers
nudged, and twice with those of all the other rows nudged. A figure that only the first moves rests on that row alone.
"""

import random
import re
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from tempfile import mkdtemp

import numpy as np
import pandas as pd
import pytest

from adadmm.data.sources.privacy import PrivacyRules
from adadmm.errors import AdadmmError
from adadmm.model.file.travel import packed
from adadmm.spec import Spec
from adadmm.tasks import Request
from adadmm_simulator import Cluster, files
from adadmm_simulator.sites import site
from master_service.events import Answered, Send
from worker_service.holdings import Holdings
from worker_service.predicting.parts import Predicting

ROWS, PLANTED = 240, 137
NUDGED = ["cost", "bmi", "dose", "rare", "load", "time"]
TELLTALES = re.compile(r"Zanzibar|(line|row) 13[7-9]|97\.531|8642\.97")
OFF = PrivacyRules(min_rows=1, min_level_count=1)


def patients():
    rng, is_planted = np.random.default_rng(0), np.arange(ROWS) == PLANTED
    table = pd.DataFrame({"id": 700_000 + np.arange(ROWS), "age": rng.integers(20, 90, ROWS)})
    table["bmi"], table["dose"] = rng.normal(26, 4, ROWS), rng.uniform(1, 60, ROWS)
    table["sex"], table["ward"] = rng.choice(["F", "M"], ROWS), rng.choice([*"abc"], ROWS)
    table["cost"] = 900 + 20 * table.age + rng.gamma(4, 100, ROWS)
    table["died"], table["visits"] = rng.integers(0, 2, ROWS), rng.poisson(2, ROWS)
    table["time"], table["load"] = rng.uniform(0.1, 2.9, ROWS), rng.uniform(0.5, 2, ROWS)
    table["clinic"], table["town"] = np.arange(ROWS) // 60, np.where(is_planted, "Zanzibar", table.ward)
    table["flag"], table["rare"], table["bump"] = is_planted * 1, is_planted * 3.21, 1 + is_planted * 1e7
    table["early"], table["earlier"] = table.index <= PLANTED, table.index < PLANTED
    table["part"] = np.where(is_planted, 2, np.arange(ROWS) % 2)
    table.loc[PLANTED, ["age", "dose", "cost", "time"]] = 103, 97.531, 8642.97, 7.77
    return table


def pick(rng, ordinary, telling, chance=0.12):
    return rng.choice(telling if rng.random() < chance else ordinary)


def random_job(rng):
    """The options of a job, and those of the fit that gives its model, if it needs one."""
    options = pick(
        rng,
        [
            *[{"target": "cost", "loss": loss} for loss in ("squared", "squared", "gamma")],
            *[{"target": "died", "loss": "logistic"}, {"target": "visits", "loss": "poisson"}] * 2,
            {"target": "time", "event": "died", "loss": "cox", "time_grid": "1,2,9"},
        ],
        [
            {"target": "rare", "loss": "squared"},
            {"target": "town", "loss": "multinomial"},
            {"target": "time", "event": "died", "loss": "cox", "time_grid": "1.5"},
            {"target": "cost", "loss": "quantile", "quantile": 0.999},
        ],
    )
    terms = {pick(rng, ["age", "bmi", "dose", "sex", "ward"], ["flag", "rare", "town", "id", "early"]) for _ in "ab"}
    if rng.random() < 0.5:
        terms.add(pick(rng, TERMS, TELLING_TERMS, 0.4))
        options = {**options, "formula": f"{options['target']} ~ {' + '.join(sorted(terms))}", "target": None}
    else:
        options = {**options, "select": tuple(sorted(terms | {"dose"}))}
    if (kind := rng.choice(["fit", "fit", "fit", "describe", "evaluate"])) == "fit":
        for _ in range(2):
            options |= pick(rng, [{}, *OF_ROWS, *OF_FITS], TELLING_OF_ROWS + TELLING_OF_FITS, 0.2)
        return options, None
    asked = {"job": kind, "by": pick(rng, [None, "sex", "ward"], ["town", "flag", "id", "part"], 0.4)}
    if kind == "describe":
        return asked | pick(rng, [{}, {"where": "age > 30"}], TELLING_OF_ROWS), None
    return asked | pick(rng, [{}], [{"weights": "bump"}, {"where": "id != 700137"}]), options


def in_a_study(rng, options, fitted):
    """Perhaps amended, by member, or predicting where it would evaluate."""
    options = options | pick(rng, [{}, {}, *AMENDED], TELLING_AMENDED)
    if "job" not in options:
        return options | pick(rng, [{}], OF_MEMBERS, 0.3), None
    if fitted is not None and rng.random() < 0.4:
        asked = {"job": "predict", "out": "output://scores", "keep": (rng.choice(["id", "town", "member"]),)}
        return options | asked | {"by": None} | pick(rng, [{}], TELLING_OF_ROWS[:4], 0.3), fitted
    return options | pick(rng, [{}], [{"by": "member"}], 0.25), fitted


TERMS = ["log(dose)", "I(bmi**2)", "sex:bmi", "sex*ward", "bs(bmi, df=4)", "poly(bmi, 2)", "scale(dose)", "I(age > 60)"]
TELLING_TERMS = [
    *("I(id == 700137)", "I(age > 100)", "exp(dose / 2)", "I(bmi * (id == 700137))", "I(bmi / abs(id - 700137.0001))"),
    *("scale(I(bmi * flag))", "bs(dose, df=5)", "cut(dose, [0, 30, 90, 100])", "qcut(dose, 240)", "C(dose)"),
    *("sex:town", "flag:bmi", "poly(dose, 12)", "I(id <= 700137) + I(bmi * (id >= 700137))", "I(dose**40)"),
]
OF_ROWS = [{"weights": "load"}, {"missing": "mean"}, {"missing_values": ("-999",)}, {"where": "age > 30"}]
TELLING_OF_ROWS = [
    *({"where": each} for each in ("id == 700137", "id != 700137", "dose > 90", "age < 100")),
    *({"missing_values": ("103",), "missing": each} for each in ("drop", "mean", "error")),
    *({"weights": each} for each in ("flag", "bump")),
]
OF_FITS = [
    *({"cv": 2}, {"holdout": 0.4}, {"cv": 2, "cv_group": "clinic"}, {"standard_errors": True}, {"absorb": ("clinic",)}),
    *({"alpha": 0.1, "l1_ratio": 0.5}, {"standard_errors": True, "cluster_by": ("ward",)}),
]
TELLING_OF_FITS = [
    *({"cv": 60}, {"fold_column": "part"}, {"holdout": 0.01}, {"cv": 2, "cv_group": "flag"}, {"absorb": ("town",)}),
    *({"offset": "dose"}, {"offset": "rare"}, {"lower": {"dose": 1.0}, "upper": {"dose": 1.0}}),
    *({"standard_errors": True, "cluster_by": (each,)} for each in ("id", "flag")),
]
AMENDED = [{"rename": {"visits": "calls"}}, {"recode": {"sex:F": "W"}}, {"convert": {"w0:dose": "dose / 7 + 1"}}]
TELLING_AMENDED = [
    *({"recode": {key: new}} for key, new in (("town:Zanzibar", "a"), ("age:103", ""), ("age:103", "1e9"))),
    *({"rename": {old: "former", new: old}} for old, new in (("bmi", "rare"), ("dose", "flag"), ("sex", "town"))),
    {"rename": {"part": "member"}},
    {"convert": {"dose": "1e12 * (dose - 97.531)"}},
]
OF_MEMBERS = [
    *({"by": "member"}, {"by": "member", "fold_column": "member"}, {"absorb": ("member",)}),
    *({"where": each} for each in ("member == 'w0'", "member == 'w1' or id == 700137")),
]


def figures(value, path=""):
    """Each number and text of an answer, by where it stands."""
    if is_dataclass(value):
        for each in fields(value):
            yield from figures(getattr(value, each.name), f"{path}.{each.name}")
    elif isinstance(value, tuple | list | dict):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from figures(each, f"{path}[{key}]")
    elif value is not None:
        yield path, value if isinstance(value, str) else np.array(value, float).ravel()


class Trial:
    def __init__(self, folder):
        self.folder, table, rng = folder, patients(), np.random.default_rng(1)
        is_planted = (table.index == PLANTED)[:, None]
        for name, rows in {"real": 0, "planted": is_planted, "others": ~is_planted, "again": ~is_planted}.items():
            nudges = 1e-6 * rows * rng.choice([-1, 1], (ROWS, len(NUDGED))) * rng.uniform(0.5, 1, (ROWS, len(NUDGED)))
            (folder / name).mkdir()
            table.assign(**table[NUDGED] * (1 + nudges)).to_csv(folder / name / "visits.csv", index=False)
        (folder / "partner").mkdir()
        table[:PLANTED].to_csv(folder / "partner" / "visits.csv", index=False)

    def run(self, options, fitted, rules):
        """Whether the job went through, and what it gave away, refused or not."""
        if fitted is not None:
            spec = Spec(data=(str(self.folder / "real/visits.csv"),), max_sweeps=20, **fitted)
            options = {**options, "model": packed(Cluster(spec, files(), 1).run())}
        limit = {} if "job" in options else {"max_sweeps": 20}
        sites = [self._site("real", rules), site(self.folder / "partner", OFF, self._output(), "w1")]
        members = ("w0", "w1") if "member" in repr(options.values()) else ("w0",)
        spec = Spec(data=("private://visits.csv",), members=members, **limit, **options)
        cluster, requests, answers = Cluster(spec, None, sites[: len(members)]), [], []

        def observe(events, instructions):
            answers.extend(each.answer.result for each in events if isinstance(each, Answered))
            sent = (each.message for each in instructions if isinstance(each, Send) and each.worker == "w0")
            requests.extend(each for each in sent if isinstance(each, Request))

        cluster.observers.append(observe)
        result = None
        with suppress(AdadmmError):
            result = cluster.run()
        return result is not None, [*self._leaks(requests[:60], answers, rules)]

    def _output(self):
        return mkdtemp(dir=self.folder)

    def _site(self, name, rules):
        return site(self.folder / name, rules, self._output(), "w0")

    def _leaks(self, requests, answers, rules):
        texts = (each for _, each in figures(answers) if isinstance(each, str))
        yield from (
            found[0] for text in texts if not text.isalnum() or len(text) < 64 if (found := TELLTALES.search(text))
        )
        real, *nudged = (self._replay(name, requests, rules) for name in ("real", "planted", "others", "again"))
        for path, values in real.items():
            alike = [each.get(path) for each in nudged]
            if not isinstance(values, str) and all(np.shape(each) == values.shape for each in alike):
                with np.errstate(all="ignore"):
                    by_planted, *by_others = (np.abs(each - values) for each in alike)
                    is_moved = by_planted > 1e-8 * np.maximum(np.abs(values), 1e-6)
                    if (is_moved & (np.maximum(*by_others) < 1e-5 * by_planted)).any():
                        yield path

    def _replay(self, name, requests, rules):
        machine, found, digest = self._site(name, rules), {}, ""
        holdings = Holdings(machine.read, machine.rules, predicting=Predicting(machine.premises))
        with suppress(AdadmmError):
            for number, request in enumerate(requests):
                if request.rows is not None:
                    request = replace(request, rows=replace(request.rows, digest=digest))
                holdings.load(request)
                answer = holdings.perform(request)
                digest = getattr(answer, "digest", digest)
                found.update(figures(answer, f"{number} {type(answer).__name__}"))
        return found


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    return Trial(tmp_path_factory.mktemp("site"))


def outcomes(trial, seeds, rules):
    """Of the jobs whose options go together."""
    for seed in seeds:
        options, fitted = in_a_study(rng := random.Random(seed), *random_job(rng))
        with suppress(AdadmmError):
            yield (seed, options, fitted), *trial.run(options, fitted, rules)


@pytest.mark.parametrize("seeds", [range(10), pytest.param(range(10, 120), marks=pytest.mark.slow)], ids=str)
def test_no_figure_rests_on_the_planted_row_alone(trial, seeds):
    found = list(outcomes(trial, seeds, PrivacyRules()))
    assert [(job, leaks[:3]) for job, _, leaks in found if leaks] == []
    assert sum(went_through for _, went_through, _ in found) > 0.4 * len(seeds)


@pytest.mark.parametrize(
    "options",
    [
        {"select": ("flag",)},
        {"select": ("town",)},
        {"select": ("bmi",), "fold_column": "part"},
        {"select": ("bmi",), "weights": "bump"},
        {"select": ("bmi",), "where": "id == 700137"},
        {"formula": "cost ~ exp(dose / 2)", "target": None},
        {"formula": "cost ~ I(id <= 700137) + I(bmi * (id >= 700137))", "target": None},
        {"select": ("bmi",), "target": "visits", "loss": "poisson", "offset": "dose"},
        {"select": ("bmi",), "rename": {"bmi": "former", "rare": "bmi"}},
        {"select": ("age",), "recode": {"age:103": "1e9"}},
        {"select": ("bmi",), "by": "member", "where": "member == 'w1' or id == 700137"},
        {"job": "describe", "by": "part", "target": None, "loss": ""},
    ],
    ids=str,
)
@pytest.mark.slow
def test_the_judge_finds_the_row_when_the_limits_are_off(trial, options):
    options = {"target": "cost", "loss": "squared", **options}
    assert trial.run(options, None, OFF)[1]
    assert not trial.run(options, None, PrivacyRules())[1]
