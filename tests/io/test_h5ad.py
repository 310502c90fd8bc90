import errno

import anndata
import numpy as np
import pytest

import phosphonorm as pn


@pytest.mark.parametrize("room", [0, 5_000, 30_000])
def test_a_full_disk_is_one_error_and_leaves_nothing(room, tmp_path):
    resource = pytest.importorskip("resource")
    data, limits = anndata.AnnData(np.ones((8, 500))), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(OSError, match=f"{errno.EFBIG}|too large"):
            pn.write(data, tmp_path / "full.h5ad")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.iterdir())
