"""describe and evaluate, on real processes that come and go."""

import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from adadmm import AdadmmError

pytestmark = pytest.mark.slow

DATA = "shared://train.csv"


def test_they_outlast_their_master_and_are_resumed_after_a_failure(deployment, data_root):
    rows = pd.read_csv(data_root / "train.csv")
    deployment.start_master()
    deployment.start_worker("first")
    with deployment.client() as client:
        model = client.fit(DATA, "y", loss="logistic")
        waiting = client.submit(DATA, job="evaluate", model=model, min_workers=2)
        failed = client.submit(DATA, job="describe", min_workers=2, wait_timeout=0.2)
        with pytest.raises(AdadmmError, match="gave up after waiting"):
            failed.result()

        deployment.master.kill()
        deployment.master.wait()
        deployment.start_master()
        deployment.start_worker("second")
        assert waiting.result()["auc"] == pytest.approx(roc_auc_score(rows["y"], model.predict(rows, "link")))
        failed.resume()
        assert failed.result()["columns"]["a"]["quantiles"]["0.5"] == pytest.approx(rows["a"].median())
        assert [(each.kind, each.model_status) for each in client.jobs(2)] == [("describe", None), ("evaluate", None)]
