"""Setting a plant up: what `fit` and `check` choose and say."""
