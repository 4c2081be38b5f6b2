from gazeconv_service import terminal


def test_time_left_goes_by_work_and_not_by_fits(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(terminal, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))
    shown = terminal.Terminal()
    for clock[0], done, share in ((0, 0, 0.0), (5, 1, 0.2), (65, 3, 0.6)):
        shown.progress(done, 1000, share)
    assert capsys.readouterr().err == "3 of 1,000 fits, 0:01:00 left\n"
