import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import cross_val_score

from adadmm import InputError, Model
from adadmm.estimators import CoxRegressor, GLMRegressor, OrdinalClassifier
from adadmm.estimators.default_cluster import on_default_cluster
from tests.fits.test_cox import FEATURES, concordance, lifetimes, peer_of
from tests.fits.test_ordinal import GRADES, ratings

pytestmark = pytest.mark.slow
close = np.testing.assert_allclose


def test_cox_takes_two_columns_or_a_structured_array():
    table = lifetimes(200, 0.1)
    X, y = table[FEATURES].to_numpy(), table[["time", "died"]]
    fitted = CoxRegressor().fit(X, y)
    close(fitted.coef_, peer_of(table).fit().params, rtol=1e-7)
    close(CoxRegressor().fit(X, np.rec.fromarrays([table.died > 0, table.time])).coef_, fitted.coef_)
    assert fitted.score(X, y) == pytest.approx(np.divide(*concordance(table, fitted.predict(X))))
    survival = fitted.predict_survival(X, [1, 0, 0.5])
    assert (survival[:, 1] == 1).all() and (survival[:, 0] <= survival[:, 2]).all() and survival.min() < 0.1
    assert cross_val_score(CoxRegressor(alpha=0.01), X, y, cv=2).min() > 0.55
    with pytest.raises(InputError, match="two columns"):
        CoxRegressor().fit(X, table.time)
    with pytest.raises(InputError, match="must be one of"):
        GLMRegressor("cox").fit(X, table.time)


def test_strata_are_a_column_or_values():
    table = lifetimes(200)
    expected = peer_of(table, strata=table.site).fit().params
    fitted = CoxRegressor(options={"strata": "site"}).fit(table[[*FEATURES, "site"]], table[["time", "died"]])
    close(fitted.coef_, expected, rtol=1e-7)
    X, given = table[FEATURES].to_numpy(), {"event": table.died > 0, "strata": table.site}
    model = on_default_cluster(lambda client: client.fit(X, table.time, loss="cox", time_grid=1e-9, **given))
    survival = model.predict(X, strata=table.site, times=0.5).columns["survival_0.5"]
    close(survival, fitted.predict_survival(table[[*FEATURES, "site"]], [0.5])[:, 0], rtol=1e-6)


def test_ordered_classes_keep_their_order_on_every_road(tmp_path):
    table = ratings()
    X, y = table[FEATURES], pd.Series(pd.Categorical.from_codes(table.y, GRADES, ordered=True), name="grade")
    fitted, plain = OrdinalClassifier().fit(X, y), OrdinalClassifier().fit(X, table.y)
    assert tuple(fitted.classes_) == GRADES and (fitted.predict(X) == np.array(GRADES)[plain.predict(X)]).all()
    close(OrdinalClassifier(class_order=GRADES).fit(X, y.astype(str)).thresholds_, plain.thresholds_, rtol=1e-7)
    fitted.save(tmp_path / "model.json")
    close(Model.load(tmp_path / "model.json").predict(X).probabilities, plain.predict_proba(X), rtol=1e-6)
    cut = pd.cut(table.y, [-10, -9, 0, 1, 2, 30])  # whose names do not sort as they rise
    for data, target in ((X, y), (X.assign(y=y), "y"), (X.assign(y=cut), "y"), (X.to_numpy(), cut)):
        model = on_default_cluster(lambda client, data=data, target=target: client.fit(data, target, loss="ordinal"))
        close(model.thresholds, plain.thresholds_, rtol=1e-7)
