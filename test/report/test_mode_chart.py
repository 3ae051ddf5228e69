import numpy as np
import pytest
from report_samples import FACTS, T0, drive_folder, layer_of, plots_of

from resilient_localization.core.records import ModeWeights
from resilient_localization.formats.results.extra_tables import MODES, ModeWriter
from resilient_localization.report import tables
from resilient_localization.report.drive import write_drive_report


def plots_with(folder, *weights):
    writer = ModeWriter(drive_folder(folder) / MODES)
    writer.add(ModeWeights(T0 + t, tuple(each.items())) for t, each in weights)
    writer.close()
    return plots_of(write_drive_report(folder, "drive", "resilient", FACTS))


@pytest.mark.parametrize("piece_rows", [tables.PIECE_ROWS, 101])
def test_each_weight_holds_until_the_next_fix_that_changes_it(tmp_path, monkeypatch, piece_rows):
    monkeypatch.setattr(tables, "PIECE_ROWS", piece_rows)
    offset = [(t, {"sound": 0.2, "offset": 0.799, "rare": 0.001}) for t in np.arange(20, 40, 0.2)]
    chart = plots_with(tmp_path, *offset, (40, {"sound": 1}), (90, {"slip": 1}))["Fault modes"]
    assert [layer["name"] for layer in chart["layers"]] == ["sound", "offset", "slip"]
    expected = {"sound": [1, 0.2, 1, 0], "offset": [0, 0.799, 0, 0], "slip": [0, 0, 0, 1]}
    for mode, weights in expected.items():
        layer = layer_of(chart, mode)
        assert np.interp([19.9, 30, 89.9, 119], layer["t"], layer["y"]) == pytest.approx(weights)
    assert min(layer_of(chart, "offset")["y"][2:-3]) > 0.7


def test_a_sound_drive_has_no_such_chart(tmp_path):
    assert "Fault modes" not in plots_with(tmp_path)
