from pathlib import Path

import h5py
import numpy as np
import pytest

import bifurcation as bf
from bifurcation.storage import layout


def test_every_result_loads_equal(results, tmp_path):
    bf.save(tmp_path / "all.h5", results)
    loaded = bf.load(tmp_path / "all.h5")
    assert list(loaded) == list(results)
    for name, result in results.items():
        assert type(loaded[name]) is type(result)
        assert np.all(loaded[name] == result), name
        assert repr(loaded[name]) == repr(result)
    assert loaded["branch"] != loaded["curve"]


def test_odd_names_and_plain_values(tmp_path, sirs):
    values = {"a/b": [1, "β", None], ".": {"100%": (True, 2.5)}, "model": sirs}
    bf.save(tmp_path / "odd.h5", values)
    assert bf.load(tmp_path / "odd.h5") == values


def test_plain_h5py_reads_named_axes(results, tmp_path):
    bf.save(tmp_path / "map.h5", {"map": results["map"]})
    with h5py.File(tmp_path / "map.h5") as file:
        abscissa = file["results/map/abscissa"]
        assert [dimension.label for dimension in abscissa.dims] == ["omega_o", "tau"]
        assert abscissa.dims[1][0][-1] == 20
        assert "M(t - tau)" in file["results/map/model"].asstr()[()]
        assert (file.attrs["format_version"], file.attrs["package_version"]) == (2, bf.__version__)


@pytest.mark.parametrize("trouble", [KeyboardInterrupt, OSError])
def test_an_interrupted_save_leaves_the_old_file(results, tmp_path, monkeypatch, trouble):
    bf.save(tmp_path / "run.h5", {"answer": 42})

    def interrupt(*arguments):
        raise trouble

    monkeypatch.setattr(layout, "_name_axes", interrupt)
    with pytest.raises((KeyboardInterrupt, bf.StorageError)):
        bf.save(tmp_path / "run.h5", results)
    assert bf.load(tmp_path / "run.h5") == {"answer": 42}
    assert [path.name for path in tmp_path.iterdir()] == ["run.h5"]


def test_bad_files_get_clear_errors(results, tmp_path):
    bf.save(tmp_path / "newer.h5", {"map": results["map"]})
    (tmp_path / "truncated.h5").write_bytes((tmp_path / "newer.h5").read_bytes()[:5000])
    (tmp_path / "text.h5").write_text("a,b\n")
    h5py.File(tmp_path / "foreign.h5", "w").close()
    with h5py.File(tmp_path / "newer.h5", "r+") as file:
        file.attrs["format_version"] = 3
    messages = {
        "newer": "upgrade",
        "truncated": "truncated or damaged",
        "text": "not an HDF5",
        "foreign": "not one of",
        "absent": "no such",
    }
    for name, message in messages.items():
        with pytest.raises(bf.StorageError, match=message):
            bf.load(tmp_path / f"{name}.h5")


def test_a_file_of_format_2_opens_and_can_be_continued_from():
    """The file is never regenerated: it stands for what users have stored."""
    stored = bf.load(Path(__file__).with_name("format_2.h5"))
    groups = stored["outbreak"]
    assert groups.final["C"] == pytest.approx(1 - np.exp(-2 * groups.final["C"]), rel=1e-5)
    assert bf.reproduction_number(groups.model) == pytest.approx(2, rel=1e-5)
    assert bf.continue_cycles(stored["pulsed"], {"p": (0.5, 1)})["x"][-1] == pytest.approx(1)
    assert (stored["doubling"].kind, stored["doubling"]["r"]) == ("period_doubling", pytest.approx(2))
    assert stored["orbits"]["x"][0] == pytest.approx(1)
    assert stored["exponents"].values == pytest.approx([np.log(0.5)])
    assert [attractor.kind for attractor in stored["attractors"]] == ["equilibrium"]
    assert bf.equilibrium(stored["kernel"].model)["x"] == pytest.approx(2)
    assert stored["regimes"].labels.tolist() == ["disease-free", "I"]
    loops = bf.continue_curve(stored["loop"], {"a": (-0.06, -0.05), "b": (-1, -0.1)})
    assert loops["a"] == pytest.approx(-6 / 25 * loops["b"] ** 2, rel=0.1)  # to leading order
    assert stored["portrait"].stable_at(a=0.02, b=-0.7) == ("equilibrium",)


def test_a_file_of_format_1_opens_and_can_be_continued_from():
    """The file is never regenerated: it stands for what users have stored."""
    stored = bf.load(Path(__file__).with_name("format_1.h5"))
    hopf = stored["branch"].points[0]
    assert (hopf.kind, hopf["a"], hopf.lyapunov) == ("hopf", pytest.approx(0, abs=1e-12), pytest.approx(-2))
    assert stored["map"].status.tolist() == [["stable", "stable"], ["unstable", "unstable"]]
    assert stored["threshold"].value == pytest.approx(1)
    assert stored["trajectory"]["I"][0] == 0.1
    assert bf.continue_cycles(stored["cycle"], {"a": (0.2, 0.36)})["x"][-1] == pytest.approx(0.6)
    assert stored["branch"].at(a=-0.3)[0].eigenvalues[0] == pytest.approx(-0.3 + 1j)
