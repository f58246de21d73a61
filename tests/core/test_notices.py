import pickle

import numpy as np
import pytest

import graphfission as gf
from graphfission.cli.remedies import in_flags


def test_a_warning_carries_its_code_text_and_remedy_into_the_result():
    counts = np.random.default_rng(0).negative_binomial(2, 0.1, size=100)
    with pytest.warns(gf.GraphFissionWarning) as caught:
        result = gf.analyze(gf.Graph.grid(10, 10), counts, gf.Poisson(), n_splits=1, rng=0)
    notice = pickle.loads(pickle.dumps(caught[0].message)).notice
    assert result.notices == [notice]
    assert result.warnings == [f"{notice.text} {notice.remedy}"] == [caught[0].message.args[0]]
    assert "--" not in str(notice)
    assert str(in_flags(notice)).endswith("--family negative-binomial --size estimate.")


def test_braces_in_a_users_text_stay_text():
    assert in_flags(gf.Notice("lines-without-ends", "In {a}.", "Or {b}.")).remedy.startswith("Or {b}. ")


def test_keywords_become_flags():
    notice = gf.Notice("other", "`graph_id`, `planar=True`, `weight=False`, `where='a b!='` or `neighbors=K`")
    assert in_flags(notice).text == "--graph-id, --planar, --weight none, --where 'a b!=' or --neighbors K"
