"""A pipeline's last step, and the rows as that step sees them."""

from typing import Any

from sklearn.pipeline import Pipeline


def last_step(model: Any, X: Any) -> tuple[Any, Any]:
    """`model` and `X` themselves, unless `model` is a pipeline."""
    if not isinstance(model, Pipeline):
        return model, X
    return last_step(model[-1], model[:-1].transform(X) if len(model) > 1 else X)
