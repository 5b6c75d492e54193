import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from adadmm import InputError
from adadmm.queries.clusters import ClusterList, ClusterSums


@pytest.fixture
def sites(patients):
    """Five of each site's eleven wards are also the other's."""
    return [patients(440, seed).assign(ward=np.arange(440) % 11 + 6 * seed) for seed in (0, 1)]


def test_clusters_that_span_sites_give_the_pooled_errors(study, sites):
    model, pooled = study(*sites, cluster_by=("ward",)), pd.concat(sites, ignore_index=True)
    peer = smf.ols("cost ~ age + sex + bmi + smokes", pooled).fit(cov_type="cluster", cov_kwds={"groups": pooled.ward})
    assert model["standard_errors"] == pytest.approx(peer.bse[["age", "bmi", "smokes", "sex[T.M]"]].tolist(), rel=1e-8)
    assert {len(each.scores) for each in study.sent if isinstance(each, ClusterSums)} == {0, 5 * 5}


def test_nothing_leaves_of_a_small_cluster(study, sites):
    sites[1].loc[:2, "ward"] = 99
    with pytest.raises(InputError, match="a cluster has fewer than 10 rows"):
        study(sites[1], cluster_by=("ward",))
    assert not any(isinstance(each, ClusterList | ClusterSums) for each in study.sent)


def test_the_score_of_a_cluster_does_not_set_one_row_apart(study, sites):
    for table in sites:
        table.loc[table.ward == 8, "smokes"] = [1] + [0] * 39
    with pytest.raises(InputError, match="within a cluster, column 'smokes' sets apart"):
        study(*sites, cluster_by=("ward",))
    assert not any(isinstance(each, ClusterSums) and len(each.scores) for each in study.sent)
