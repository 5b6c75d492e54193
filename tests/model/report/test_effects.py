import numpy as np
import pytest
import statsmodels.formula.api as smf
from patsy import dmatrix

from adadmm.data.terms.effects import along
from adadmm.model.file.content import encoding_of
from adadmm.model.report.effects import curves_of
from tests.model.policies import POLICIES, fitted
from tests.model.report.test_page import Page

TERMS = "~ fuel + bs(age, df=4) + cut(years, [0, 0.8, 0.9, 1])"


def test_a_spline_and_its_band_are_as_against_its_mean():
    model = fitted("poisson", "claims", "~ fuel + bs(age, df=4)", standard_errors=True)._content
    effect = along(term := encoding_of(model).term("age"))
    peer = smf.poisson("claims ~ fuel + bs(age, df=4)", POLICIES).fit(disp=0, tol=1e-12)
    basis = dmatrix("bs(age, df=4) - 1", POLICIES)
    centred = dmatrix(basis.design_info, {"age": effect.grid}) - np.mean(basis, axis=0)
    wanted = peer.t_test(np.pad(centred, ((0, 0), (2, 0))))
    values, margins = curves_of(model, term, effect)
    np.testing.assert_allclose(np.vstack([values - margins, values + margins]).T, wanted.conf_int(), atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loss", "target", "options", "axis"),
    [
        ("multinomial", "region", {"standard_errors": True}, "odds ratio"),
        ("squared", "size", {"alpha": 0.1, "l1_ratio": 0.0}, "linear predictor"),
    ],
)
def test_each_spline_and_binned_term_has_a_chart(loss, target, options, axis):
    page = Page(fitted(loss, target, TERMS, **options)._content)
    spline, bins = (texts for title, texts in page.charts.items() if title.startswith("Effect of"))
    assert {"age", axis} <= {*spline}
    assert "(0.8, 0.9]" in bins
    assert ("95% band" in page.text) == ("standard_errors" in options)
