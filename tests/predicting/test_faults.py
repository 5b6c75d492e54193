"""Each row is predicted once, in the simulator with real files, whoever dies and whenever."""

import random
from dataclasses import replace

import pyarrow as pa
import pytest
from pyarrow import parquet

from adadmm import AdadmmError, InputError, Spec
from adadmm.data.readers import parquet as parquet_reader
from adadmm.data.sources.files import local_files
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.model.file.travel import packed
from adadmm.queries.predicting import Stage
from adadmm.tasks import Request
from adadmm_simulator import Cluster, Machine, files
from adadmm_simulator.sites import site
from master_service.events import Answered, Remember, Send
from worker_service.predicting.parts import Premises


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(parquet_reader, "chunk_rows", lambda _: 6)


@pytest.fixture
def job(model, rows, tmp_path):
    rows.to_parquet(tmp_path / "rows.parquet")
    usual = Spec(job="predict", data=(str(tmp_path / "rows.parquet"),), model=packed(model._content), keep=("id",))
    return lambda machines, **options: Cluster(replace(usual, **options), files(), machines)


def machine(root):
    root.mkdir(exist_ok=True)
    return Machine(rate=100, premises=Premises(lambda source: local_files(source.data), str(root)))


def published(tmp_path):
    paths = sorted(tmp_path.glob("*/scores/*.parquet"), key=lambda path: path.name)
    return pa.concat_tables(map(parquet.read_table, paths))


def when_sent(cluster, stage, act):
    """Once, just before a request of this stage goes to its worker."""
    left = [act]

    def observe(_, instructions):
        for each in instructions:
            if (
                isinstance(each, Send)
                and isinstance(each.message, Request)
                and each.message.task.stage is stage
                and left
            ):
                left.pop()(each.worker)

    cluster.observers.append(observe)


@pytest.mark.parametrize("roots", ["a a a", "a b c", "a a b", None])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_every_row_comes_once_through_random_faults(job, model, rows, tmp_path, roots, seed):
    machines = [machine(tmp_path / name) for name in (roots or "a a a").split()]
    cluster, rng = job(machines, out=roots and "output://scores"), random.Random(seed)

    def fault(*_):
        if rng.random() < 0.04:
            cluster.at(cluster.now, cluster.restart_master)
        elif rng.random() < 0.15 and (alive := [name for name, each in cluster.workers.items() if each.is_connected]):
            name = rng.choice(alive)
            cluster.kill(name, orderly=True, last_words=True)
            cluster.at(cluster.now + rng.random(), lambda: cluster.join(name + "+", cluster.workers[name].machine))

    cluster.observers.append(lambda events, _: any(isinstance(each, Answered) for each in events) and fault())
    result = cluster.run()

    if roots is None:
        streams = [each for part in range(len(result["tables"])) for each in cluster.spooled[part]]
        table = pa.concat_tables(pa.ipc.open_stream(each).read_all() for each in streams)
    else:
        table = published(tmp_path)
        for file in result["files"]:
            root = cluster.workers[file["worker"]].machine.premises.output_root
            assert parquet.read_metadata(f"{root}/{file['path']}").num_rows == file["rows"]
    expected = model.predict(rows)
    assert table["id"].to_pylist() == list(rows["id"]) and result["rows"] == len(rows)
    assert table.column(3).to_pylist() == pytest.approx(expected.probabilities[:, 1])
    assert result["scores"] == pytest.approx(expected.scores)


def test_nothing_is_published_before_the_master_has_recorded_where(job, tmp_path):
    cluster, seen = job([machine(tmp_path / "a"), machine(tmp_path / "b")], out="output://scores"), []
    cluster.observers.append(lambda _, instructions: seen.extend(instructions))
    cluster.run()
    assert cluster.job.progress().phase == "predicting"
    stages = ["memo" if isinstance(each, Remember) else each.message.task.stage for each in seen[:-1]]
    assert stages[0] == "memo" and stages[-5:] == ["claim", "claim", "memo", "publish", "publish"]


def test_a_worker_that_publishes_after_it_is_thought_dead_is_not_doubled_in_another_root(job, rows, tmp_path):
    cluster = job([machine(tmp_path / "a"), machine(tmp_path / "b")], out="output://scores", wait_timeout=5)
    when_sent(cluster, Stage.PUBLISH, lambda name: cluster.at(cluster.now, lambda: cluster.kill(name)))
    with pytest.raises(AdadmmError, match="waiting 5 s for a worker with the output root of w0"):
        cluster.run()
    assert published(tmp_path)["id"].to_pylist() == list(rows["id"])

    cluster.join("again", machine(tmp_path / "a"))
    cluster.restart_master()
    assert [file["worker"] for file in cluster.run()["files"]] == ["again", "w1"]
    assert published(tmp_path)["id"].to_pylist() == list(rows["id"])


def test_with_a_common_root_another_worker_publishes_and_the_first_changes_nothing(job, rows, tmp_path):
    cluster, delayed = job([machine(tmp_path / "a")] * 2, out="output://scores"), []
    cluster.observers.append(lambda _, instructions: delayed.extend(instructions))
    when_sent(cluster, Stage.PUBLISH, cluster.kill)
    assert [file["worker"] for file in cluster.run()["files"]] == ["w1", "w1"]
    before = {path: path.stat().st_ino for path in (tmp_path / "a").rglob("*")}

    order = [each.message for each in delayed if isinstance(each, Send) and each.worker == "w0"][-1]
    assert order.task.stage is Stage.PUBLISH and not cluster.workers["w0"].holdings.perform(order).is_lost
    assert {path: path.stat().st_ino for path in (tmp_path / "a").rglob("*")} == before
    assert published(tmp_path)["id"].to_pylist() == list(rows["id"]) and not [*(tmp_path / "a").glob(".draft*")]


def test_a_part_that_kills_each_worker_half_way_fails_the_job(job, tmp_path):
    cluster = job([machine(tmp_path / "a")])

    def kill(_, instructions):
        if any(isinstance(each, Send) and each.message.task.stage is Stage.GO_ON for each in instructions):
            cluster.kill("w0")
            cluster.at(cluster.now + 0.5, lambda: cluster.join("w0", machine(tmp_path / "a")))

    cluster.observers.append(kill)
    with pytest.raises(AdadmmError, match="failed 5 times"):
        cluster.run()


@pytest.mark.parametrize("name", ["scores", "scores/more", "file", "file/a", "link", "link/a", "dangling", "full"])
def test_nothing_is_overwritten_and_no_link_is_followed(job, tmp_path, name):
    root, outside = tmp_path / "a", tmp_path / "outside"
    job([machine(root)], out="output://scores").run()
    for folder in (outside, root / "full"):
        folder.mkdir()
    for file in (root / "file", root / "full" / "mine"):
        file.write_text("mine")
    (root / "link").symlink_to(outside)
    (root / "dangling").symlink_to(outside / "new")
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(InputError, match=r"already exists|inside the output"):
        job([machine(root)], out=f"output://{name}").run()
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    "out", ["output://", "output:///a", "output://a/../../b", "output://.a", "output://a\0", "s3://a"]
)
def test_a_name_that_is_no_folder_inside_the_root_is_refused(job, out):
    with pytest.raises(InputError, match="out: must"):
        job(1, out=out)


def test_a_bad_row_publishes_nothing(job, rows, tmp_path):
    rows.assign(age=[*rows["age"][:-1], "forty"]).to_csv(tmp_path / "bad.csv", index=False)
    cluster = job([machine(tmp_path / "a")] * 2, out="output://scores", data=(str(tmp_path / "bad.csv"),))
    with pytest.raises(InputError, match="'forty'"):
        cluster.run()
    for worker in cluster.workers.values():
        worker.holdings.close()
    assert not [*(tmp_path / "a").iterdir()]


@pytest.fixture
def study(job, rows, tmp_path):
    def study(rules=None, writes=True, **options):
        sites = []
        for name, own in (("north", rows[:60].assign(region="secret")), ("south", rows[60:])):
            for folder in (tmp_path / name, tmp_path / f"{name}-out"):
                folder.mkdir()
            own.to_csv(tmp_path / name / "rows.csv", index=False)
            sites.append(site(tmp_path / name, rules, str(tmp_path / f"{name}-out") if writes else None))
        return job(
            sites, **{"data": ("private://rows.csv",), "members": ("w0", "w1"), "out": "output://scores", **options}
        )

    return study


def test_private_predictions_stay_and_only_their_number_leaves(study, rows, tmp_path):
    cluster, answers = study(), []
    cluster.observers.append(lambda events, _: answers.extend(each for each in events if isinstance(each, Answered)))
    result = cluster.run()
    assert [(file["worker"], file["rows"]) for file in result["files"]] == [("w0", 60), ("w1", len(rows) - 60)]
    assert published(tmp_path)["id"].to_pylist() == list(rows["id"])
    assert not (result["scores"] or result["warnings"]) and "secret" not in repr(answers)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"out": None}, "never leave their site"),
        ({"where": "id != 7"}, "--where removes fewer than 10 rows"),
        ({"where": "id == 7"}, "--private-min-rows"),
        ({"writes": False}, "without --output-root"),
        ({"rules": PrivacyRules(min_rows=61)}, "--private-min-rows"),
        ({"rules": PrivacyRules(columns=("age", "income", "region"))}, "has no column 'id'"),
    ],
)
def test_a_site_refuses_what_its_owner_has_not_allowed(study, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        study(**options).run()
    assert not [*tmp_path.glob("*-out/scores")]


def test_a_site_sends_no_predictions_even_to_a_master_that_asks(study):
    cluster = study()
    object.__setattr__(cluster.spec, "out", None)
    with pytest.raises(InputError, match="never leave their site"):
        cluster.run()


def test_a_filter_on_private_rows_is_allowed_above_the_owners_minimum(study, rows, tmp_path):
    assert study(where="age > 50").run()["rows"] == (rows["age"] > 50).sum()
    assert published(tmp_path)["id"].to_pylist() == list(rows["id"][rows["age"] > 50])
