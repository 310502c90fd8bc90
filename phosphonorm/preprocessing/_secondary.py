from collections.abc import Mapping

import numpy as np
from anndata import AnnData

from phosphonorm._core.data.annotations import text_column
from phosphonorm._core.data.containers import pack, unpack
from phosphonorm._core.data.levels import secondary_controls
from phosphonorm._core.data.matrix import Matrix, Result
from phosphonorm._core.data.record import read_record
from phosphonorm._core.runtime.messages import InputError, listing, warn

_STEP = "subtract_secondary"


def subtract_secondary(
    adata: AnnData,
    controls: str | Mapping[str, str] | None = None,
    *,
    scale: str = "auto",
    layer: str | None = None,
) -> AnnData:
    """Subtract from each RPPA antibody the signal of its secondary antibody alone.

    A lysate binds the secondary antibody even without a primary one, and that background shrinks
    the fold changes of weak antibodies. Subtracting it restores them, and adds the control's
    noise. Use it on raw linear values, before normalizing. Each sample is corrected by itself.

    Parameters
    ----------
    adata : AnnData
    controls : str or mapping, optional
        The control of all antibodies, or of each one by its name. The default is
        ``var["secondary"]``, which readers fill where a file states the hosts, or else the only
        control that the panel has.
    scale : {"auto", "linear", "log2"}, default="auto"
        The scale of the input, which must be linear.
    layer : str, optional
        The layer to read and write in place of ``X``.

    Returns
    -------
    AnnData
        A copy. A value that does not exceed its background becomes NaN, with a warning. The
        controls keep their values, and ``var["is_secondary_control"]`` marks them.

    See Also
    --------
    LoadingControlNormalizer : The usual next step for RPPA.

    Examples
    --------
    >>> import pandas as pd
    >>> panel = AnnData(pd.DataFrame({"pAkt": [1.5, 2.25], "IgG": [0.5, 0.25]}, index=["a", "b"]))
    >>> subtract_secondary(panel, "IgG").X[:, 0]
    array([1., 2.])
    """
    data = unpack(adata, scale=scale, layer=layer)
    steps = read_record(adata).get("steps", {}).values()
    if data.scale != "linear" or any(step["name"] == _STEP for step in steps):
        raise InputError(
            "The background can be subtracted once, from raw linear values. These are "
            f"{'corrected already' if data.scale == 'linear' else 'log2'}.",
            _STEP,
        )
    partners = _partners(data, controls)
    names = sorted(set(partners) - {""})
    position = dict(zip(names, data.locate([*names], "controls"), strict=True))
    is_control = secondary_controls(data) | data.features.isin(names)
    corrected = (partners != "") & ~is_control
    if (without := ~corrected & ~is_control).any():
        warn(f"Antibodies {listing(data.features[without])} have no control, and stay as they are.")

    values = data.values.copy()
    background = np.maximum(data.values[:, [position[name] for name in partners[corrected]]], 0)
    signal = values[:, corrected] - background
    if lost := np.count_nonzero(~(signal > 0) & (values[:, corrected] > 0)):
        warn(
            f"{lost:,} of {signal.size:,} values do not exceed their secondary-antibody control, "
            "or lack it, and become missing."
        )
    values[:, corrected] = np.where(signal > 0, signal, np.nan)
    result = Result(values, var={"is_secondary_control": is_control})
    return pack(
        adata,
        result,
        layer=layer,
        scale="linear",
        step=_STEP,
        params={"controls": names},
        is_scale_known=data.is_scale_known,
    )


def _partners(data: Matrix, controls: str | Mapping[str, str] | None) -> np.ndarray:
    """The name of each feature's control; "" where it has none."""
    partners = np.full(data.n_features, "", dtype=object)
    flagged = data.features[secondary_controls(data)]
    if isinstance(controls, Mapping):
        partners[data.locate([*controls], "controls").astype(int)] = list(controls.values())
    elif controls is not None:
        partners[:] = controls
    elif "secondary" in data.var:
        partners = text_column(data.var, "secondary")
    elif len(flagged) == 1:
        partners[:] = flagged[0]
    if (partners == "").all():
        found = (
            f"does not say which antibody belongs to which control ({listing(flagged)})"
            if len(flagged)
            else "has no secondary-antibody control that can be told by its name"
        )
        raise InputError(
            f"The table {found}. Use an export that states each antibody's host, such as "
            "Zeptosens' long one, or pass controls to subtract_secondary in Python.",
            _STEP,
        )
    return partners
