from report_samples import layer_of, plots_of, verdict_of

from resilient_localization.cli.main import main


def test_the_demo_shows_the_lock_out_and_the_recovery_first(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    page = tmp_path / "demo_output" / "report.html"
    assert capsys.readouterr().out.splitlines()[-1] == page.as_uri()
    assert verdict_of(page)[0] == "good"
    gates = list(plots_of(page).values())[:4]
    rms_m = {gate["colour"]: float(gate["figure"].split()[0]) for gate in gates}
    assert rms_m.pop("resilient") < 0.1 * min(rms_m.values())
    assert gates[1]["about"].startswith("Locked out")
    match = layer_of(plots_of(page)["Track with the resilient gate"], "match")
    assert {text.split()[1] for text in match["texts"]} == {"road"}


def test_the_demo_overwrites_nothing_of_the_user(tmp_path, capsys):
    (tmp_path / "report.html").write_text("mine")
    assert main(["demo", "--out", str(tmp_path)]) == 1
    assert "will not be overwritten" in capsys.readouterr().err
    assert (tmp_path / "report.html").read_text() == "mine"
