"""Fits pickled by every release open whole in this one. stored/make_pickles.py wrote them."""

import gzip
import pickle
from pathlib import Path

import pytest

import abcreport as ar
from tests.synthetic import cohort


@pytest.mark.filterwarnings("ignore::abcreport.AbcWarning")
@pytest.mark.parametrize("stored_format", [1])
def test_stored_fits_keep_their_numbers_and_their_methods(stored_format):
    path = Path(__file__).parent / "stored" / f"format-{stored_format}.pickle.gz"
    for name, (fit, params) in pickle.loads(gzip.decompress(path.read_bytes())).items():
        assert fit.params.to_dict() == pytest.approx(params, nan_ok=True), name
        assert "<table" in fit.table().to_html()
        if isinstance(fit, ar.Fit):
            assert fit.invariance().tidy().loc["x", "estimate"] == pytest.approx(params["x"])
            assert len(fit.predict(cohort(1, 5), scale="link")) == 5
