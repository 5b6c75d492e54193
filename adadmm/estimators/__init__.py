"""Estimators that follow scikit-learn's conventions."""

try:
    from adadmm.estimators.glm import GLMClassifier, GLMRegressor
    from adadmm.estimators.pca import SparsePCA
    from adadmm.estimators.quantile import QuantileRegressor
except ModuleNotFoundError as missing:
    if missing.name != "sklearn":
        raise
    raise ModuleNotFoundError("the estimators need scikit-learn: pip install scikit-learn") from None

__all__ = ["GLMClassifier", "GLMRegressor", "QuantileRegressor", "SparsePCA"]
