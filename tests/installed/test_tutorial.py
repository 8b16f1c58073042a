"""The tutorial as it is written, and what only the Python package offers."""

import hashlib
import http.server
import json
import re
import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest

import augspec
from augspec import fetch

TUTORIAL = Path(__file__).resolve().parents[2] / "docs/tutorial.md"


def test_the_tutorial_runs_and_ends_as_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = TUTORIAL.read_text()
    printed = subprocess.check_output(
        ["bash", "-ec", "".join(re.findall(r"```bash\n(.*?)```", text, re.S))], text=True
    )
    exec("".join(re.findall(r"```python\n(.*?)```", text, re.S)), {})
    assert "not converged" not in printed
    assert printed.count("does not describe the counts") == 1
    poor, better = json.loads(
        subprocess.check_output(["augspec", "compare", "poor.nc", "better.nc", "--json"])
    )["runs"]
    assert better["probability"] > 0.999 and poor["loo_behind"] > 3 * poor["loo_behind_error"]
    assert all(
        Path(name).stat().st_size > 10_000 for name in ("counts.pdf", "both.html", "better.html")
    )


@pytest.fixture
def data():
    truth = {"powerlaw.PhoIndex": 1.8, "powerlaw.norm": 1e-4}
    return augspec.simulate(model="po", set=truth, seed=1)


@pytest.mark.parametrize("slow", [False, True])
def test_a_component_in_python(data, slow):
    @augspec.component({"index": "uniform(-1, 5)"}, slow=slow)
    def mine(lo, hi, index):
        return np.sqrt(lo * hi) ** -index * (hi - lo)

    own = augspec.sample(data, "mine", seed=1, set={"mine.norm": "loguniform(1e-10, 1000)"})
    built_in = augspec.sample(data, "po", seed=1)
    assert own["converged"] and own["external_calls"] > 0 and own.curves
    assert own["log_evidence"] == pytest.approx(built_in["log_evidence"], abs=0.2)
    assert "<td>mine.index</td>" in own._repr_html_()


def test_a_components_exception_is_named(data):
    @augspec.component({"x": 2}, additive=False)
    def broken(lo, hi, x):
        raise KeyError("my table")

    with pytest.raises(augspec.InputError, match=r"broken failed.*my table.*x = 2"):
        augspec.fit(data, "broken*po")


def test_runs_of_other_data_get_no_probability(data):
    runs = {band: augspec.sample(data, "po", band=band, seed=1) for band in ("1:5", "1:7")}
    found = augspec.compare(runs)
    assert [row["probability"] for row in found["runs"]] == [None, None]
    assert "different data" in found["warnings"][0]


def test_a_population_and_its_plot(tmp_path):
    truth = {"powerlaw.PhoIndex": "normal(2, 0.2)", "powerlaw.norm": 2e-5}
    catalog = augspec.simulate_catalog(
        model="po", set=truth, sources=20, out=tmp_path / "s", seed=1
    )
    augspec.batch(catalog, "po", keep_draws=100, out=tmp_path / "r.fits", seed=1)
    found = augspec.population(tmp_path / "r.fits", "powerlaw.PhoIndex", seed=1)
    (line,) = augspec.plot.population(found).axes[0].lines
    assert line.get_xdata()[np.argmax(line.get_ydata())] == pytest.approx(2, abs=0.25)


def test_a_download_resumes_and_is_checked(tmp_path, monkeypatch):
    content, starts = bytes(range(256)) * 2000, []

    class BreaksOnce(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            starts.append(int(self.headers.get("Range", "bytes=0-")[6:-1]))
            self.send_response(206 if starts[-1] else 200)
            self.send_header("Content-Length", str(len(content) - starts[-1]))
            self.end_headers()
            self.wfile.write(content[starts[-1] : 200_000 if len(starts) == 1 else None])

    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with http.server.HTTPServer(("127.0.0.1", 0), BreaksOnce) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        download = (url, tmp_path / "file", hashlib.sha256(content).hexdigest())
        with pytest.raises(OSError, match="resume"):
            fetch.download(*download)
        assert not (tmp_path / "file").exists()
        fetch.download(*download)
        fetch.download(*download)
        assert starts == [0, 200_000] and (tmp_path / "file").read_bytes() == content
        done = subprocess.run(
            ["augspec", "data", "fetch", "atomdb", "--url", url], capture_output=True, text=True
        )
        server.shutdown()
    assert done.returncode == 1 and "wrong SHA-256" in done.stderr
    assert not list((tmp_path / "augspec/atomdb").iterdir())
