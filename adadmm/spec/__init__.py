"""A problem as the user states it. `adadmm --help` imports this, so nothing here imports NumPy."""

from adadmm.spec.spec import Spec, WarmStart

__all__ = ["Spec", "WarmStart"]  # pickles name them by this package
