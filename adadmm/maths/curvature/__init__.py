"""Symmetric matrices in the form that a problem's structure allows. `adadmm.maths.metric` works on any of them."""
