"""Bad input gets one line that names its cause, and the right exit status."""

import socket
from pathlib import Path

import pytest

FIT = "fit train.csv --target y --loss logistic"


def assert_refused(outcome, status, cause):
    assert (outcome.status, outcome.out) == (status, "")
    assert len(outcome.err.splitlines()) == 1
    assert outcome.err.startswith("adadmm: ") and cause in outcome.err


@pytest.fixture
def no_cluster(monkeypatch):
    monkeypatch.setattr("adadmm.client.cluster.Processes", lambda *_: pytest.fail("a cluster was started"))


@pytest.mark.usefixtures("no_cluster")
@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit absent.csv --target y --loss logistic", "absent.csv: no such file"),
        ("fit --target y --loss logistic", "DATA: name at least one file"),
        ("fit train.csv --target y", "--loss: is required"),
        ("fit train.csv --target y --loss logit", "--loss: 'logit' is not built in"),
        (f"{FIT} --tau 0", "--tau: must be at least 1, not 0"),
        (f"{FIT} --skip-rows {'9' * 20}", f"--skip-rows: must be at most 2147483647, not {'9' * 20}"),
        (f"{FIT} --tau many", "--tau: needs a whole number"),
        (f"{FIT} --shards 2 --min-arrivals 3", "--min-arrivals: 3 is above the 2 shards"),
        (f"{FIT} --alpha nan --l1-ratio 1", "--alpha: must be a number, not NaN"),
        (f"{FIT} --alpha 1", "--l1-ratio: is required"),
        (f"{FIT} --penalty-factor age", "--penalty-factor: needs FEATURE=FACTOR"),
        (f"{FIT} --alhpa 1", "--alpha"),
        (f"{FIT} --workers 0", "--workers: must be from 1"),
        (f"{FIT} --workers 2 --min-workers 3", "--min-workers: is 3"),
        (f"{FIT} --workers 3 --throttle 1 --throttle 2", "--throttle: needs one value, or one for each"),
        (f"{FIT} --workers 2 --master 127.0.0.1:1", "--workers: is for a local cluster"),
        (f"{FIT} --master http://127.0.0.1:1", "is not an address"),
        (f"{FIT} --detach", "--detach: needs --master"),
        (f"{FIT} --job-id a/b", "--job-id: must be"),
        (f"{FIT} --out absent/model.json", "--out: cannot write absent/model.json: there is no folder"),
        (f"{FIT} --out .", "names a folder"),
        (f"{FIT} --out ./train.csv", "--out: ./train.csv is also an input"),
        (f"{FIT} --out a --trace a", "--trace: names the same file"),
        (f"{FIT} --spec absent.toml", "cannot read the spec absent.toml"),
        (f"{FIT} --warm-start train.csv", "train.csv is not a model file"),
        ("fit shared://train --loss pca", "--data-root: is needed"),
        (f"{FIT} --spill-dir absent", "--spill-dir: absent is not a folder"),
        ("fit private://a.csv --member a --loss pca", "--master: is needed"),
        ("predict absent.json test.csv", "cannot read the model absent.json"),
        ("theory --lipschitz 1 --sigma2 1 --shards 2 --tau 0", "--tau: must be from 1"),
        ("fti", "Did you mean 'fit'"),
    ],
)
def test_bad_usage_is_refused_before_any_work(adadmm, command, cause):
    assert_refused(adadmm(command), 2, cause)


@pytest.mark.usefixtures("remote")
@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit train.csv --target y --drop incme --loss logistic", "did you mean 'income'?"),
        ("fit train.csv --target region --loss logistic", "3 classes"),
        (f"{FIT} --reference region=south", "--reference: column 'region' has no level 'south'"),
        ("watch absent", "absent"),
    ],
)
def test_what_only_the_cluster_can_see_is_refused_in_the_same_way(adadmm, command, cause):
    assert_refused(adadmm(command, "--quiet"), 2, cause)


def test_a_local_cluster_refuses_an_unknown_column_and_writes_nothing(adadmm):
    assert_refused(adadmm("fit train.csv --target yy --loss logistic --workers 1 -q --out m.json"), 2, "'yy'")
    assert not Path("m.json").exists()


def test_an_unreachable_master_is_a_failure(adadmm, monkeypatch):
    monkeypatch.setattr("adadmm.client.connection._BRIEF_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        assert_refused(adadmm(FIT, "--master", address), 1, f"cannot reach the master at {address}")


def test_a_missing_token_is_a_failure(adadmm, cluster):
    assert_refused(adadmm("jobs --master", cluster.address), 1, "token")
