"""Panels that the workers begin while a run publishes are not drawn again for the report."""

import pytest
from distributed import Client

from gazeconv_service.report import REPORTER, tiles, write_report
from small_study import SmallStudy

pytestmark = pytest.mark.slow


def test_each_panel_is_drawn_once_and_the_page_is_the_same(tmp_path, monkeypatch):
    study, panel_of, drawn = SmallStudy(tmp_path), tiles.panel_of, []
    study.run('methods = ["lasso", "kde"]', 'by = []\nmethods = ["ridge"]')
    alone = write_report(study.store).read_text("utf-8")
    monkeypatch.setattr(
        tiles, "panel_of", lambda unit, size: drawn.append(unit.title) or panel_of(unit, size)
    )
    options = {
        "protocol": "tcp://",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "set_as_default": False,
    }
    with Client(processes=False, n_workers=1, threads_per_worker=1, **options) as client:
        begun = REPORTER.begin(study.results, client)
        assert len(client.futures) == 3  # the pictures, and each analysis's panels
        page = REPORTER.write(str(study.store), client).read_text("utf-8")
        del begun
    assert sorted(drawn) == ["All the data", "a.png", "b.png", "c.png", "d.png"]
    assert page == alone
