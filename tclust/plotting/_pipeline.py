"""A pipeline's last step, and the rows as that step sees them."""

from typing import Any

from sklearn.pipeline import Pipeline


def last_step(model: Any, X: Any, method: str) -> tuple[Any, Any]:
    """Unwrap `model` if it is a pipeline, and check that it has the `method` that a plot needs."""
    while isinstance(model, Pipeline):
        if len(model) > 1:
            X = model[:-1].transform(X)
        model = model[-1]

    if hasattr(model, "predict_labels") and method != "predict_labels":
        raise ValueError("A regression's clusters depend on y. Use plot_regressions(model, X, y).")
    if not hasattr(model, method):
        raise ValueError(
            f"This plot needs a model with the method {method}, which {type(model).__name__} "
            "lacks. plot_labels(X, labels) draws the labels of any method."
        )
    return model, X
