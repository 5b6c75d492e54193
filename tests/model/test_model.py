import pandas as pd
import pytest
import statsmodels.formula.api as smf

from adadmm import InputError, OptionError


def test_the_coefficient_table_is_that_of_statsmodels(logistic, rows):
    expected = smf.logit("renews ~ age + income + region", rows.assign(renews=(rows["renews"] == "yes") * 1)).fit(
        disp=0
    )
    order = ["Intercept", "age", "income", "region[T.north]", "region[T.west]"]
    table = pd.DataFrame(logistic.coefficient_table().to_dict()).set_index("feature")
    assert list(table.index) == ["(intercept)", "age", "income", "region=north", "region=west"]
    assert list(table) == ["coefficient", "standard_error", "statistic", "p_value", "low_95", "high_95"]
    assert table.to_numpy() == pytest.approx(expected.summary2().tables[1].loc[order].to_numpy(), abs=1e-4)
    assert list(logistic.standard_errors) == list(table["standard_error"][1:])


def test_the_summary_says_what_was_fitted(logistic, poisson):
    assert "no, yes (the positive one)" in str(logistic)
    assert "AIC" in str(logistic)
    assert "Cross-validation in 3 folds" in str(poisson)


def test_a_notebook_shows_the_coefficients_as_a_table(multinomial):
    shown = multinomial._repr_html_()
    assert shown.count("<table>") == 2
    assert shown.count(">region=north</td>") == 3


def test_the_path_table_marks_the_chosen_alpha(poisson):
    table = pd.DataFrame(poisson.path_table().to_dict())
    best = table.loc[table["cv_loss"].idxmin()]
    assert best["alpha"] == poisson.alpha
    assert "min" in best["choice"]


def test_another_alpha_of_the_path_is_a_whole_model(multinomial, rows):
    first = multinomial.at_alpha(float(f"{multinomial.alphas[0]:.6g}"))
    penalty = first.alpha / 2 * (first.coefficients**2).sum()
    assert first.alpha == multinomial.alphas[0] != multinomial.alpha
    assert first.predict(rows).scores["log_loss"] + penalty == pytest.approx(first.objective)


def test_an_alpha_off_the_path_is_refused(poisson, logistic):
    with pytest.raises(OptionError, match="the nearest is"):
        poisson.at_alpha(123)
    with pytest.raises(InputError, match="no path"):
        logistic.path_table()


def test_a_warm_start_lists_the_classes_of_each_feature_together(multinomial):
    start = multinomial.warm_start()
    assert start.features == multinomial.features
    assert list(start.coefficients) == list(multinomial.coefficients.T.ravel())


def test_what_a_model_hands_out_cannot_change_it(poisson):
    before = poisson.to_json()
    poisson["path"]["alphas"].clear()
    poisson.coefficients[:] = 0
    assert poisson.to_json() == before


def test_random_folds_are_not_listed_as_members(poisson):
    assert "Cross-validation" in poisson.summary() and "Each member" not in poisson.summary()
