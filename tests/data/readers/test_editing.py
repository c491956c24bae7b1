import pandas as pd
import pytest

import abcreport as ar


@pytest.mark.parametrize("rows", [5, 30_000])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_frame_that_was_read_can_be_edited_in_place(tmp_path, suffix, rows):
    path, data = tmp_path / f"a.{suffix}", pd.DataFrame({"k": range(rows), "x": 0.5, "g": "a"})
    getattr(data, f"to_{suffix}")(path, index=False)
    frame = ar.read(path)
    frame.loc[0, "k"], frame.loc[0, "x"], frame.loc[0, "g"] = 7, 1.5, "b"
    frame["x"] *= 2
    assert frame.head(2).to_numpy().tolist() == [[7, 3.0, "b"], [1, 1.0, "a"]]
