import json

from wearml.recordings.table import read_table
from wearml.runtime.bundle import load_model


def test_the_demo_goes_from_the_simulator_to_a_microcontroller(cli, tmp_path):
    out = tmp_path / "demo"
    result = cli("demo", "--out", out, "--subjects", 150, "--json")
    assert result.code == 0, result.err
    figures = json.loads(result.out)
    pwv = figures["scores"]["targets"]["pwv_mps"]
    assert pwv["rmse"] < pwv["baselines"]["population mean"]["rmse"]
    assert figures["cortex_m4"]["matches_host"]
    assert len(read_table(out / "beats.csv")) == figures["replay"]["beats"] > 40
    assert (out / "firmware/model.onnx").read_bytes() == load_model(out / "bundle").onnx_bytes
    page = (out / "report.html").read_text()
    assert page.count("<img") >= 5 and f"{figures['cortex_m4']['flash_bytes']:,} bytes" in page
    assert cli("demo", "--out", out).code == 2
