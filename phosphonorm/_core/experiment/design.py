"""The columns of a design that have a meaning by their name alone."""

import pandas as pd


def find_replicate_key(obs: pd.DataFrame, replicate_key: str | None) -> str | None:
    return replicate_key or ("sample" if "sample" in obs else None)
