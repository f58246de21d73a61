import doctest

import numpy as np
import pandas as pd
import pytest

import graphfission as gf


@pytest.mark.parametrize("name", gf.__all__)
def test_public_objects_are_documented_and_their_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    documented = getattr(gf, name)
    assert documented.__doc__
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    for example in doctest.DocTestFinder().find(documented, name, extraglobs={"gf": gf, "np": np, "pd": pd}):
        assert runner.run(example).failed == 0
