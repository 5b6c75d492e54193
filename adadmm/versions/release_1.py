"""What release 1 understands. It declares nothing and ignores the rest, so this description must never change."""

VERSION = "0.1.0"

OPTIONS = {
    "target", "drop", "select", "categorical", "reference", "weights", "offset", "exposure", "missing", "fold_column",
    "format", "separator", "header", "decimal", "quote", "text_encoding", "skip_rows", "missing_values", "literal_na",
    "index_base", "loss", "power", "huber_threshold", "loss_parameters", "intercept", "alpha", "l1_ratio",
    "standardize", "bounds", "lower", "upper", "penalty_factors", "groups", "penalty", "penalty_parameters",
    "min_workers", "members", "wait_timeout", "shards", "tau", "min_arrivals", "rho", "gamma", "metric", "tol",
    "max_sweeps", "time_limit", "stop_at_objective", "gradient_start", "fista_step", "fista_tol", "path", "path_ratio",
    "alphas", "cv", "cv_rule", "seed", "standard_errors", "robust", "weight_kind", "warm_start", "data",
}  # fmt: skip
CHOICES = {
    "data": ("file", "shared", "s3", "private", "upload"),
    "loss": (
        "squared", "huber", "logistic", "hinge", "squared_hinge", "multinomial", "poisson", "gamma", "tweedie", "pca",
    ),
    "format": ("csv", "parquet", "libsvm", "npz", "miniboone"),
    "missing": ("drop", "mean", "error"),
    "metric": ("hessian", "diagonal"),
    "cv_rule": ("min", "1se"),
    "weight_kind": ("frequency", "precision"),
}  # fmt: skip

ENCODING_KEYS = {
    "columns", "sparse", "sparse_width", "first_index", "target", "labels", "label_type", "weights", "offset",
    "exposure", "folds", "missing", "missing_values", "literal_na", "numbered_columns",
}  # fmt: skip
COLUMN_KEYS = {"name", "text", "levels", "reference", "mean"}
