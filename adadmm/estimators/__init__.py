"""Estimators that follow scikit-learn's conventions."""

try:
    from adadmm.estimators.glm import GLMClassifier, GLMRegressor
    from adadmm.estimators.ordered import OrdinalClassifier
    from adadmm.estimators.pca import SparsePCA
    from adadmm.estimators.quantile import QuantileRegressor
    from adadmm.estimators.survival import CoxRegressor
except ModuleNotFoundError as missing:
    if missing.name != "sklearn":
        raise
    raise ModuleNotFoundError("the estimators need scikit-learn: pip install scikit-learn") from None

__all__ = ["CoxRegressor", "GLMClassifier", "GLMRegressor", "OrdinalClassifier", "QuantileRegressor", "SparsePCA"]
